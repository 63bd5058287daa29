// Fits with their residuals, master curves, estimates of N₁, comparisons and means of groups.
/* global INK, axisOf, byCondition, extent, fieldOf, groupBy, level, modulusSeries, nominal,
   numberOf, pointFigure, pointsOf, styleAt, titleOf, wordsOf */
/* exported analysisFigures */

// Of the fits, and of the analyses of variance, only so many are drawn. All are in the tables.
const MAX_FIGURES = 24;

const MODEL_FIELDS = {
    viscosity: "model_viscosity",
    n1: "model_n1",
    storage_modulus: "model_storage",
    loss_modulus: "model_loss",
};

function modelLine(points, x, y, colour) {
    const line = pointsOf(points, x, MODEL_FIELDS[y]).map((point) => ({ x: point.x, y: point.y }));
    line.sort((a, b) => a.x - b.x);
    return { points: line, colour, line: true, thin: true, smooth: true };
}

// The same series, in per cent of the model.
function residualSeries(series, y) {
    return {
        ...series,
        name: "",
        points: series.points.map(({ x, message }) => {
            const model = numberOf(message[MODEL_FIELDS[y]]) / 100;
            return { x, y: message[y].value / model - 100, u: message[y].u / model, message };
        }).filter((point) => Number.isFinite(point.y)),
    };
}

// A fit's figure and that of its residuals. Each of `data` is [series, the field that it shows].
function fitPair(figure, data, lines) {
    return [{ ...figure, size: "large", series: [...data.map(([series]) => series), ...lines] }, {
        id: `${figure.id}-residuals`,
        title: "Residuals: measured / model − 1",
        size: "large-low",
        x: figure.x,
        y: { name: "Residual", unit: "%", symmetric: true, span: 0.02 },
        series: data.map(([series, y]) => residualSeries(series, y)),
    }];
}

function flowFit({ points }, y, heading) {
    const byTemperature = !points.some((point) => point.shear_rate);
    const x = byTemperature ? "temperature" : "shear_rate";
    const groups = byCondition(points, ...byTemperature ? [] : ["temperature"], "pressure");
    return pointFigure(groups, x, y, { ...heading, id: `${heading.id}-${y}` }).flatMap((figure) =>
        fitPair(figure, figure.series.map((series) => [series, y]),
            [...groups.values()].map((group, i) => modelLine(group, x, y, styleAt(i).colour))));
}

function modulusFit({ points }, heading) {
    const [x, fields] = ["angular_frequency", ["storage_modulus", "loss_modulus"]];
    const isShifted = points.some((point) => point.shifted_from);
    const groups = byCondition(points, isShifted ? "shifted_from" : "temperature");
    const curves = isShifted ? [points] : [...groups.values()];
    const reference = nominal(fieldOf("curve_point", "temperature"), points[0].temperature);
    return fitPair({
        ...heading,
        ...isShifted && { title: `Master curve at ${reference}` },
        id: `${heading.id}-moduli`,
        note: ["Filled: G′. Open: G″.", heading.note].join(" "),
        x: axisOf("curve_point", x, { log: true, ...isShifted && { name: "ω · a(T)" } }),
        y: axisOf("curve_point", fields[0],
            { log: true, name: isShifted ? "G′, G″ over b(T)" : "G′, G″" }),
    }, modulusSeries(groups, x).map((series, i) => [series, fields[i % 2]]),
    curves.flatMap((curve) => fields.map((y) => modelLine(curve, x, y, INK))));
}

// Such as "Carreau-WLF".
function modelName(model) {
    return model.replace(/wlf|\b(?!law)[a-z]/g, (letters) => letters.toUpperCase());
}

function fitFigures(fit) {
    const conditions = ["temperature", "pressure"]
        .map((name) => nominal(fieldOf("fit", name), fit[name]));
    const heading = {
        id: `fit-${fit.sequence}`,
        title: [`${modelName(fit.model)} fit #${fit.sequence}`, fit.source, ...conditions]
            .filter(Boolean).join(", "),
        note: fit.equation,
    };
    return [
        ...flowFit(fit, "viscosity", heading),
        ...flowFit(fit, "n1", heading),
        ...fit.points.some((point) => point.angular_frequency) ? modulusFit(fit, heading) : [],
    ];
}

function normalStressFigures(points) {
    const groups = byCondition(points, "temperature");
    return points.length ? [{
        id: "normal-stress",
        title: "First normal stress difference",
        note: "Open: estimated by an empirical rule. Filled: measured.",
        size: "large",
        x: axisOf("normal_stress", "shear_rate", { log: true }),
        y: axisOf("normal_stress", "n1", { log: true }),
        series: [...groups].flatMap(([name, group], i) => [
            { name, points: pointsOf(group, "shear_rate", "n1"), ...styleAt(i), open: true },
            { points: pointsOf(group, "shear_rate", "measured_n1"), ...styleAt(i) },
        ]),
    }] : [];
}

function comparisonFigures(comparisons) {
    const point = (message) => ({ x: message.sequence, y: message.normalised_error, message });
    const ends = [0, extent(comparisons.map(({ sequence }) => sequence))[1] + 1];
    const groups = [...groupBy(comparisons, ({ quantity }) => wordsOf(quantity || ""))];
    return comparisons.length ? [{
        id: "comparison",
        title: "Agreement with the certificate",
        note: "A result passes between the dashed lines.",
        size: "large",
        x: { name: "Comparison", whole: true, min: ends[0], max: ends[1] },
        y: axisOf("comparison", "normalised_error", { symmetric: true }),
        series: [
            ...groups.map(([name, group], i) =>
                ({ name, points: group.map(point), ...styleAt(i) })),
            level(-1, ends),
            level(1, ends),
        ],
    }] : [];
}

function groupFigure({ sequence, factor, quantity, unit, groups }) {
    const points = groups.map(({ mean }, i) => ({ x: i + 1, y: mean.value, u: mean.u }));
    const names = ["", ...groups.map(({ name }) => name)];
    return {
        id: `anova-${sequence}`,
        title: `Mean of each ${factor} (analysis #${sequence})`,
        x: { name: wordsOf(factor), names, whole: true, min: 0.5, max: groups.length + 0.5 },
        y: { name: titleOf(quantity), unit },
        series: [{ points, ...styleAt(0) }],
    };
}

function analysisFigures(run) {
    const shiftAxis = axisOf("shift", "log10_horizontal");
    return [
        ...run.all("fit").slice(0, MAX_FIGURES).flatMap(fitFigures),
        ...pointFigure(new Map([["", run.all("shift")]]), "temperature", "log10_horizontal",
            { title: "Shift factors", y: shiftAxis }),
        ...normalStressFigures(run.all("normal_stress")),
        ...comparisonFigures(run.all("comparison")),
        ...run.all("anova").slice(0, MAX_FIGURES).map(groupFigure),
    ];
}
