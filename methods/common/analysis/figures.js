// Fits with their residuals, and verdicts.
/* global INK, axisOf, byCondition, fieldOf, modulusSeries, nominal, numberOf, pointFigure,
   pointsOf, register, styleAt, wordsOf */
/* exported MAX_FIGURES, fitHeading, fitPair, modelLine */

// Of the fits, and of the analyses of variance, only so many are drawn. All are in the tables.
const MAX_FIGURES = 24;

const MODEL_FIELDS = {
    viscosity: "model_viscosity",
    n1: "model_n1",
    storage_modulus: "model_storage",
    loss_modulus: "model_loss",
    relaxation_modulus: "model_relaxation_modulus",
    compliance: "model_compliance",
};

function modelLine([name, points], x, y, colour) {
    const line = pointsOf(points, x, MODEL_FIELDS[y]).map((point) => ({ x: point.x, y: point.y }));
    line.sort((a, b) => a.x - b.x);
    const [kind, dashed] = [wordsOf(MODEL_FIELDS[y]), y === "loss_modulus"];
    return { name, kind, points: line, colour, line: true, thin: true, dashed, smooth: true };
}

// The same series, in per cent of the model.
function residualSeries(series, y) {
    return {
        ...series,
        points: series.points.map(({ x, message }) => {
            const model = numberOf(message[MODEL_FIELDS[y]]) / 100;
            const { value, u, u95 } = message[y];
            return { x, y: value / model - 100, u: u / model, u95: u95 / model, message };
        }).filter((point) => Number.isFinite(point.y)),
    };
}

// A fit's figure and that of its residuals. Each of `data` is [series, the field that it shows].
function fitPair(figure, data, lines) {
    const all = [...data.map(([series]) => series), ...lines];
    return [{ ...figure, size: "large", hasFixedAxes: true, series: all }, {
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
            [...groups].map((group, i) => modelLine(group, x, y, styleAt(i).colour))));
}

function modulusFit({ points }, heading) {
    const [x, fields] = ["angular_frequency", ["storage_modulus", "loss_modulus"]];
    const isShifted = points.some((point) => point.shifted_from);
    const groups = byCondition(points, isShifted ? "shifted_from" : "temperature");
    const curves = isShifted ? [["", points]] : [...groups];
    const over = isShifted ? "/b(T)" : "";
    const reference = nominal(fieldOf("curve_point", "temperature"), points[0].temperature);
    return fitPair({
        ...heading,
        ...isShifted && { title: `Master curve at ${reference}` },
        id: `${heading.id}-moduli`,
        x: axisOf("curve_point", x, { log: true, ...isShifted && { name: "ω · a(T)" } }),
        y: axisOf("curve_point", fields[0], { log: true, name: `G′${over}, G″${over}` }),
    }, modulusSeries(groups, x, over).map((series, i) => [series, fields[i % 2]]),
    curves.flatMap((curve) => fields.map((y) => modelLine(curve, x, y, INK))));
}

// Such as "Carreau-WLF".
function modelName(model) {
    return model.replace(/wlf|\b(?!law)[a-z]/g, (letters) => letters.toUpperCase());
}

function fitHeading(fit) {
    const conditions = ["temperature", "pressure"]
        .map((name) => nominal(fieldOf("fit", name), fit[name]));
    return {
        id: `fit-${fit.sequence}`,
        title: [`${modelName(fit.model)} fit #${fit.sequence}`, fit.source, ...conditions]
            .filter(Boolean).join(", "),
        note: fit.equation,
    };
}

function fitFigures(fit) {
    const heading = fitHeading(fit);
    const hasModuli = fit.points.some((point) => point.storage_modulus || point.loss_modulus);
    return [
        ...flowFit(fit, "viscosity", heading),
        ...flowFit(fit, "n1", heading),
        ...hasModuli ? modulusFit(fit, heading) : [],
    ];
}

// A curve's points belong to the fit after them.
function linkPoints(run, message) {
    if (message.type === "fit") {
        message.points = run.all("curve_point").slice(run.fittedPoints);
        run.fittedPoints = run.all("curve_point").length;
    }
}

register({
    place: 60,
    words: { curve_point: "Points and model", model_storage: "Model G′", model_loss: "Model G″" },
    conclusions: { verdict: 10, fit: 20 },
    facts: (run) => run.all("verdict").slice(-1)
        .map(({ passed }) => ["Verdict", passed ? "pass" : "fail"]),
    figures: (run) => run.all("fit").slice(0, MAX_FIGURES).flatMap(fitFigures),
    link: linkPoints,
});
