// Flow curves of melts, and Bagley lines.
/* global axisOf, byCondition, extent, fieldOf, inShownUnit, nominal, numberOf, pointFigure,
   pointsOf, register, styleAt */

function meltFigures(points) {
    const groups = byCondition(points, "material", "temperature", "counter_pressure");
    const flowCurve = {
        id: "flow-curve",
        title: "Flow curve",
        note: "Corrected values are at the wall's true shear rate.",
        size: "large",
        x: axisOf("capillary", "wall_shear_rate", { name: "Shear rate", log: true }),
        y: axisOf("capillary", "viscosity", { log: true }),
        series: [...groups].flatMap(([name, group], i) => {
            const corrected = pointsOf(group, "wall_shear_rate", "viscosity");
            const apparent = pointsOf(group, "apparent_shear_rate", "apparent_viscosity");
            return [
                { name, kind: "Corrected η", points: corrected, ...styleAt(i) },
                { name, kind: "Apparent η", points: apparent, ...styleAt(i), open: true },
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
    const name = nominal(fieldOf("bagley", "apparent_shear_rate"), line.apparent_shear_rate);
    return [{
        name,
        points: line.length_ratios.map((x, i) =>
            ({ x, y: shown(line.pressure_drops[i]), message: line })),
        ...styleAt(index),
    }, { name, kind: "Fit", points: fitted, line: true, thin: true, ...styleAt(index) }];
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

register({
    place: 30,
    words: { bagley: "Bagley lines", length_ratios: "L/d" },
    conclusions: { capillary: 50 },
    bands: (run) => run.all("plateau").map((message) => ({ message })),
    figures: (run) => [
        ...meltFigures(run.all("capillary")),
        ...bagleyFigures(run.all("bagley")),
        ...pointFigure(byCondition(run.all("plateau"), "cell", "temperature"),
            "apparent_shear_rate", "apparent_viscosity", {
                title: "Apparent flow curve of each die",
                size: run.last("capillary") ? "minor" : "large",
            }),
    ],
});
