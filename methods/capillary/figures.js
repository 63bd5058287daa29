// Flow curves of rotational and capillary rigs, Bagley lines, and runs in glass viscometers.
/* global axisOf, byCondition, clusters, extent, fieldOf, groupBy, inShownUnit, nominal, numberOf,
   pointFigure, pointsOf, styleAt */
/* exported flowFigures */

function steadyFigures(results) {
    const groups = byCondition(results, "temperature");
    if (results.length > 1 && clusters(results, "shear_rate").length === 1) {
        const x = groups.size > 1 ? "temperature" : "time";
        return pointFigure(new Map([["", results]]), x, "viscosity", { size: "large" });
    }
    return [
        ...pointFigure(groups, "shear_rate", "viscosity", { title: "Flow curve", size: "large" }),
        ...pointFigure(groups, "shear_rate", "stress", { size: "minor" }),
        ...pointFigure(groups, "shear_rate", "n1", { size: "minor" }),
    ];
}

function meltFigures(points) {
    const groups = byCondition(points, "material", "temperature", "counter_pressure");
    const flowCurve = {
        id: "flow-curve",
        title: "Flow curve",
        note: "Filled: at the wall's true shear rate. Open: apparent.",
        size: "large",
        x: axisOf("capillary", "wall_shear_rate", { name: "Shear rate", log: true }),
        y: axisOf("capillary", "viscosity", { log: true }),
        series: [...groups].flatMap(([name, group], i) => {
            const corrected = pointsOf(group, "wall_shear_rate", "viscosity");
            const apparent = pointsOf(group, "apparent_shear_rate", "apparent_viscosity");
            return [
                { name, points: corrected, ...styleAt(i) },
                { name: !corrected.length && name, points: apparent, ...styleAt(i), open: true },
            ];
        }),
    };
    const losses = [...groups].map(([name, group]) =>
        [name, group.filter((point) => numberOf(point.entrance_loss) > 0)]);
    const lossFigure = pointFigure(losses, "apparent_shear_rate", "entrance_loss",
        { size: "minor" });
    return points.length ? [flowCurve, ...lossFigure] : [];
}

function bagleySeries(line, index) {
    const shown = (pressure) => inShownUnit(fieldOf("bagley", "pressure_drops"), pressure).value;
    const longest = extent(line.length_ratios)[1];
    const fitted = Array.from({ length: 21 }, (_, i) => longest * i / 20).map((x) =>
        ({ x, y: shown(line.coefficients.reduce((sum, c, power) => sum + c * x ** power, 0)) }));
    return [{
        name: nominal(fieldOf("bagley", "apparent_shear_rate"), line.apparent_shear_rate),
        points: line.length_ratios.map((x, i) =>
            ({ x, y: shown(line.pressure_drops[i]), message: line })),
        ...styleAt(index),
    }, { points: fitted, line: true, thin: true, ...styleAt(index) }];
}

function bagleyFigures(lines) {
    const groups = byCondition(lines, "material", "temperature", "counter_pressure");
    return [...groups].map(([name, group], i) => ({
        id: `bagley-${i}`,
        title: name ? `Bagley lines: ${name}` : "Bagley lines",
        size: group.length > 6 ? "large" : "normal",
        x: { name: "Die length over diameter, L/d", min: 0 },
        y: axisOf("bagley", "pressure_drops", { name: "Pressure drop" }),
        series: group.flatMap(bagleySeries),
    }));
}

// The field `y` of results in their order, as on a control chart.
function runFigure(results, y, title, ...conditions) {
    const series = [...byCondition(results, ...conditions)].map(([name, group], i) => ({
        name,
        points: pointsOf(group, y, y).map((point) => ({ ...point, x: point.message.sequence })),
        ...styleAt(i),
    }));
    const [low, high] = extent(series.flatMap(({ points }) => points.map((point) => point.y)));
    return Number.isFinite(low) ? [{
        id: `${results[0].type}-${y}`,
        title,
        x: { name: "Result", whole: true, span: 2 },
        y: axisOf(results[0].type, y, { name: title, log: high > 10 * low, span: high / 500 }),
        series,
    }] : [];
}

// How far each run lies from its mean, or from its standard's known viscosity.
function repeatFigure(results, title) {
    const field = fieldOf("Repeat", "deviation");
    // A live mean is given again after each run, with all the runs before.
    const keyOf = ({ series, liquid, viscometer, repeats: [first] }) =>
        JSON.stringify([series, liquid, viscometer, first && first.time]);
    const latest = [...groupBy(results, keyOf).values()].map((all) => all[all.length - 1]);
    const repeats = latest.flatMap((message) =>
        message.repeats.map((repeat) => ({ ...repeat, viscometer: message.viscometer })));
    const groups = groupBy(repeats, ({ viscometer }) => viscometer);
    return repeats.length > 1 ? [{
        id: `${results[0].type}-repeats`,
        title,
        x: axisOf("Repeat", "time", { name: "Efflux time", span: repeats[0].time / 50 }),
        y: axisOf("Repeat", "deviation", { symmetric: true, span: 0.02 }),
        series: [...groups].map(([name, group], i) => ({
            name: groups.size > 1 && name,
            points: group.map(({ time, deviation }) =>
                ({ x: time, y: inShownUnit(field, deviation).value })),
            ...styleAt(i),
        })),
    }] : [];
}

function flowFigures(run) {
    const means = run.all("viscosity");
    const kinematic = runFigure(means, "kinematic_viscosity", "Kinematic viscosity", "liquid");
    const uncorrected = {
        title: "Apparent flow curve of each die",
        size: run.last("capillary") ? "minor" : "large",
    };
    return [
        ...steadyFigures(run.all("steady")),
        ...meltFigures(run.all("capillary")),
        ...bagleyFigures(run.all("bagley")),
        ...pointFigure(byCondition(run.all("plateau"), "cell", "temperature"),
            "apparent_shear_rate", "apparent_viscosity", uncorrected),
        ...runFigure(run.all("hths"), "viscosity", "HTHS viscosity", "liquid"),
        ...kinematic.length ? kinematic : runFigure(means, "viscosity", "Viscosity", "liquid"),
        ...repeatFigure(means, "Runs about their means"),
        ...repeatFigure(run.all("calibration"), "Residuals of the calibration"),
        ...runFigure(run.all("efflux"), "time", "Efflux time", "cell", "liquid"),
    ];
}
