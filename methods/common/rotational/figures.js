// Moduli against whatever the run varies.
/* global axisOf, byCondition, clusters, extent, fieldOf, nominal, numberOf, pointFigure,
   pointsOf, register, styleAt */
/* exported modulusSeries */

// Results under one condition make a time sweep once there are this many.
const TIME_SWEEP_RESULTS = 20;
const CYCLES_SHOWN = 3;

// G′ filled and G″ open, as is the custom.
function modulusSeries(groups, x, suffix = "") {
    return [...groups].flatMap(([name, group], i) => [
        { name, kind: `G′${suffix}`, points: pointsOf(group, x, "storage_modulus"), ...styleAt(i) },
        {
            name, kind: `G″${suffix}`, points: pointsOf(group, x, "loss_modulus"), open: true,
            ...styleAt(groups.size > 1 ? i : 1),
        },
    ]);
}

function sharedConditions(results) {
    const shared = (name, tolerance) => clusters(results, name, tolerance).length === 1 &&
        nominal(fieldOf("oscillation", name), results[results.length - 1][name]);
    return [shared("angular_frequency"), shared("temperature")].filter(Boolean).join(", ");
}

function sweepFigures(title, results, x, ...conditions) {
    const groups = byCondition(results, ...conditions);
    const place = (result) => numberOf(result[x]) || 0;
    groups.forEach((group) => group.sort((a, b) => place(a) - place(b)));
    const log = !["time", "temperature"].includes(x);
    const shared = sharedConditions(results);
    const moduli = {
        id: `moduli-${x}`,
        title: shared ? `${title} at ${shared}` : title,
        size: "large",
        x: axisOf("oscillation", x, { log }),
        y: axisOf("oscillation", "storage_modulus", { name: "G′, G″", log: true }),
        series: modulusSeries(groups, x),
    };
    const phaseAxis = axisOf("oscillation", "phase_angle", { span: 2 });
    return [
        moduli,
        ...pointFigure(groups, x, "phase_angle", { size: "minor", y: phaseAxis }),
        ...pointFigure(groups, x, "complex_viscosity", { size: "minor" }),
    ];
}

// In the order in which they came. Within a cluster, their order is that of their noise.
function among(results, groups) {
    const members = new Set(groups.flat());
    return results.filter((result) => members.has(result));
}

// Amplitude sweeps, and the rest with those of their points that share its amplitude.
function splitByAmplitude(results) {
    const isSweep = (group) => clusters(group, "strain_amplitude", 0.15).length > 1 &&
        clusters(group, "stress_amplitude", 0.15).length > 1;
    const groups = clusters(results, "angular_frequency")
        .flatMap((group) => clusters(group, "temperature"));
    const swept = among(results, groups.filter(isSweep));
    const rest = among(results, groups.filter((group) => !isSweep(group)));
    const strain = (result) => numberOf((result || {}).strain_amplitude);
    const isUsual = (result) => Math.abs(strain(result) / strain(rest[0]) - 1) < 0.15;
    return [swept, [...rest, ...swept.filter(isUsual)]];
}

function oscillationFigures(run) {
    const results = run.all("oscillation");
    // The lone result of a file is no curve.
    if (results.length === 1 && !(run.last("description") || {}).device) {
        return [];
    }
    const [swept, rest] = splitByAmplitude(results);
    const frequencies = clusters(rest, "angular_frequency");
    const figures = [];
    if (frequencies.length > 1 || results.length === 1) {
        figures.push(sweepFigures("Moduli", rest, "angular_frequency", "temperature"));
    }
    if (swept.length) {
        figures.push(sweepFigures("Amplitude sweep", swept, "strain_amplitude",
            "angular_frequency", "temperature"));
    }
    if (frequencies.length === 1 && clusters(rest, "temperature").length > 1) {
        figures.push(sweepFigures("Temperature sweep", rest, "temperature"));
    }
    const held = among(rest, frequencies.filter((group) => group.length >= TIME_SWEEP_RESULTS));
    if (held.length || (!figures.length && results.length)) {
        figures.push(sweepFigures("Moduli over time", held.length ? held : results, "time",
            "angular_frequency"));
    }
    return figures.flat();
}

function secondsOfCycles(run) {
    // A chirp or a multi-sine gives many frequencies at once.
    const together = (run.latestStep || run).all("oscillation")
        .filter(({ time }) => time === run.last("oscillation").time);
    const [slowest] = extent(together.map((each) => numberOf(each.angular_frequency)));
    return together.length > 0 && CYCLES_SHOWN * 2 * Math.PI / slowest;
}

register({ place: 10, figures: oscillationFigures, seconds: secondsOfCycles });
