// Runs in capillary viscometers.
/* global axisOf, byCondition, extent, fieldOf, groupBy, inShownUnit, plain, pointsOf, register,
   styleAt */
/* exported runFigure */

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

function viscometerFigures(run) {
    const means = run.all("viscosity");
    const kinematic = runFigure(means, "kinematic_viscosity", "Kinematic viscosity", "liquid");
    return [
        ...kinematic.length ? kinematic : runFigure(means, "viscosity", "Viscosity", "liquid"),
        ...repeatFigure(means, "Runs about their means"),
        ...repeatFigure(run.all("calibration"), "Residuals of the calibration"),
        ...runFigure(run.all("efflux"), "time", "Efflux time", "cell", "liquid"),
    ];
}

register({
    place: 50,
    conclusions: { calibration: 40, viscosity: 60 },
    bands: (run) => run.all("efflux")
        .map((message) => ({ message, label: `${plain(message.time.value, 5)} s` })),
    figures: viscometerFigures,
});
