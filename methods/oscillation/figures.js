// One oscillation result from close by: its cycle, its Lissajous curves and its harmonics.
/* global BLUE, GREY, VERMILION, extent, fieldOf, inShownUnit, level, nominal, numberOf, register,
   roleField, wordsOf */

// Past this many radians in an interval, the live traces no longer show a cycle's shape.
const MAX_PHASE_STEP = 0.6;
// With no harmonic above this, the viscous Lissajous curve is one more ellipse.
const NONLINEAR = 0.005;

// Not every result has a spectrum. One of an earlier result under the same conditions will do.
function withSpectrum(results, chosen) {
    const isAlike = (result) => ["angular_frequency", "strain_amplitude", "stress_amplitude"]
        .every((name) => Math.abs(numberOf(result[name]) / numberOf(chosen[name]) - 1) < 0.02);
    for (let i = results.lastIndexOf(chosen); i >= 0 && isAlike(results[i]); i--) {
        if (results[i].spectrum) {
            return results[i];
        }
    }
    return chosen;
}

// One of the cycle's signals, closed into a loop.
function signalOf(spectrum, role) {
    const cycle = spectrum[`cycle_${role}`];
    const field = roleField(role, extent(cycle.map(Math.abs))[1]);
    return {
        axis: { name: wordsOf(role), unit: field.unit, symmetric: true },
        values: [...cycle, cycle[0]].map((value) => inShownUnit(field, value).value),
    };
}

function lissajousFigure(spectrum, role, more) {
    const [across, stress] = [role, "stress"].map((name) => signalOf(spectrum, name));
    const points = across.values.map((x, i) => ({ x, y: stress.values[i] }));
    return {
        id: `lissajous-${role}`,
        x: across.axis,
        y: stress.axis,
        series: [{ points, colour: BLUE, line: true }],
        ...more,
    };
}

function waveFigure(spectrum, title) {
    const [strain, stress] = ["strain", "stress"].map((role) => signalOf(spectrum, role));
    const wave = ({ values }) => values.map((y, i) => ({ x: 360 * i / (values.length - 1), y }));
    return {
        id: "cycle",
        title,
        x: { name: "Phase", unit: "deg", min: 0, max: 360, step: 90 },
        y: { ...strain.axis, colour: BLUE },
        right: { ...stress.axis, colour: VERMILION },
        series: [
            { kind: "Strain", points: wave(strain), colour: BLUE, line: true, dashed: true },
            { kind: "Stress", points: wave(stress), colour: VERMILION, line: true, right: true },
        ],
    };
}

// The stress spectrum and its floor, over the fundamental's line.
function noiseSeries({ stress, resolution, angular_frequency: fundamental }, end) {
    const peak = stress.amplitudes[Math.round(fundamental / resolution)];
    const points = stress.amplitudes
        .map((amplitude, k) => ({ x: k * resolution / fundamental, y: amplitude / peak }))
        .filter(({ x, y }) => x > 0 && x <= end && Number.isFinite(y));
    const floor = stress.noise_floor / peak;
    return [
        { points, colour: GREY + "99", line: true, thin: true },
        ...floor > 0 ? [level(floor, [0, end], "Noise floor of stress")] : [],
    ];
}

function harmonicsFigure({ harmonics, spectrum }, title) {
    const end = extent([1, ...harmonics.map(({ order }) => order)])[1] + 0.5;
    const ratios = (name) => harmonics.filter((harmonic) => harmonic[name]).map((harmonic) =>
        ({ x: harmonic.order, y: numberOf(harmonic[name]), ...harmonic[name] }));
    return {
        id: "harmonics",
        title,
        x: { name: "Harmonic", min: 0, max: end, whole: true },
        y: { name: "Relative amplitude", log: true },
        series: [
            { kind: "Stress", points: ratios("stress_ratio"), colour: VERMILION, marker: "rect" },
            { kind: "Strain", points: ratios("strain_ratio"), colour: BLUE, open: true },
            ...spectrum && spectrum.stress ? noiseSeries(spectrum, end) : [],
        ],
    };
}

function cycleFigures(run, chosen) {
    const latest = chosen && chosen.type === "oscillation" ? chosen
        : (run.latestStep || run).last("oscillation");
    if (!latest) {
        return [];
    }
    const result = withSpectrum(run.all("oscillation"), latest);
    const conditions = ["angular_frequency", "strain_amplitude"]
        .map((name) => nominal(fieldOf("oscillation", name), result[name]));
    const at = (title) => `${title} at ${conditions.filter(Boolean).join(", ")}`;
    const { spectrum, harmonics } = result;
    const harmonicsFigures = harmonics.length ? [harmonicsFigure(result, at("Harmonics"))] : [];
    if (!spectrum || !spectrum.cycle_stress.length) {
        return harmonicsFigures;
    }
    const note = "Rebuilt from the harmonics.";
    const { interval } = run.last("preview") || {};
    const tracesResolveIt = interval * numberOf(result.angular_frequency) < MAX_PHASE_STEP;
    const isNonlinear = harmonics.slice(1).some((harmonic) =>
        numberOf(harmonic.stress_ratio) > NONLINEAR || numberOf(harmonic.strain_ratio) > NONLINEAR);
    return [
        ...tracesResolveIt ? [] : [{ ...waveFigure(spectrum, at("One cycle")), note }],
        lissajousFigure(spectrum, "strain", { title: at("Lissajous curve"), note }),
        ...harmonicsFigures,
        ...isNonlinear ? [lissajousFigure(spectrum, "shear_rate",
            { title: at("Viscous Lissajous curve"), note, size: "minor" })] : [],
    ];
}

// A spectrum belongs to the result before it.
function linkSpectrum(run, message) {
    const result = message.type === "spectrum" &&
        run.all("oscillation").slice(-64).reverse().find(({ time }) => time === message.time);
    if (result) {
        result.spectrum = message;
    }
}

const drivesSines = (rig) => rig.setting("drive.kind") === "sine";

// A new step begins at the rig's present frequency and amplitude.
function oscillationSteps(rig) {
    const frequency = rig.setting("frequency") || "1 Hz";
    const [stress, strain] = ["drive.stress", "drive.strain"]
        .map((key) => drivesSines(rig) && rig.setting(key));
    const amplitude = stress ? { "stress|strain": stress } : { "strain|stress": strain || "1 %" };
    return [
        {
            name: "Frequency sweep", frequency: { from: "100 rad/s", to: "1 rad/s" }, points: "11",
            ...amplitude,
        },
        {
            name: "Amplitude sweep", "strain|stress": { from: "0.1 %", to: "10 %" }, points: "9",
            frequency,
        },
        { name: "Time sweep", duration: "10 min", frequency, ...amplitude },
    ].map((step) => ({ ...step, method: "oscillation" }));
}

register({ place: 200, closeUps: cycleFigures, link: linkSpectrum });
register({
    place: 10,
    steps: oscillationSteps,
    controls: (rig) => drivesSines(rig) ? [["frequency"], ["drive.strain", "drive.stress"]]
        : rig.setting("method") === "oscillation" ? [["frequency"]] : [],
});
