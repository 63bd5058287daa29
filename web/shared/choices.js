// What a reader may change in a figure: its axes and scales, and which others lie over it.
/* global axisOf, extent, fieldOf, fieldsOf, inShownUnit, numberOf, samplesOf, styleAt, symbolOf,
   titleOf, wordsOf */
/* exported AXES, fieldsToPlot, stepNames, overlaid, withAxes */

const AXES = ["x", "y", "right"];

// Only the points that `pointsOf` made are fields of results, and can show other fields instead.
const isOfField = (point) => point.field && point.message;
const fieldPoints = (figure) => figure.series.flatMap(({ points }) => points.filter(isOfField));

function fieldsToPlot(figure) {
    const messages = figure.hasFixedAxes ? [] : fieldPoints(figure).map(({ message }) => message);
    return (messages.length ? fieldsOf(messages[0].type) : [])
        .filter(({ real, message }) => real || message === "Quantity").map(({ name }) => name)
        .filter((name) => messages.some((message) => Number.isFinite(numberOf(message[name]))));
}

// The shortest names that tell these steps apart.
function stepNames(steps) {
    const sample = (step) => samplesOf(step).join(", ");
    const name = (step) => step.name || step.title;
    const both = (step) => [sample(step), name(step)].filter(Boolean).join(", ");
    const namings = [sample, name, both, (step, i) => `${both(step)} (${i + 1})`.trim()];
    return namings.map((naming) => steps.map(naming))
        .find((names) => names.every(Boolean) && new Set(names).size === steps.length);
}

// The first of `figures`, with the series of them all. Each is of a step.
function overlaid(figures) {
    if (figures.length === 1) {
        return figures[0];
    }
    const labels = stepNames(figures.map(({ step }) => step));
    const series = figures.flatMap((figure, i) => figure.series.map((each) => ({
        ...each, name: [...new Set([labels[i], each.name])].filter(Boolean).join(", "),
    })));
    const names = [...new Set(series.map(({ name }) => name))];
    const isAlike = figures.every(({ title }) => title === figures[0].title);
    return {
        ...figures[0],
        title: isAlike ? figures[0].title : `${figures[0].y.name}, overlaid`,
        series: series.map((each) => ({ ...each, ...styleAt(names.indexOf(each.name)) })),
    };
}

// The series with the field `name` on `axis`, where the results have it.
function showing(series, axis, name) {
    const moved = (point) => {
        const { message } = point;
        const { value, u, u95 } = inShownUnit(fieldOf(message.type, name), message[name]);
        return axis === "x" ? { ...point, x: value } : { ...point, y: value, u, u95, field: name };
    };
    return series.map((each) => ({
        ...each,
        points: each.points.filter(isOfField).map(moved)
            .filter(({ x, y }) => Number.isFinite(x + y)),
    }));
}

// G′ and G″ are two series of the same results, which another field needs only once.
function eachResultOnce(series) {
    const seen = new Set();
    const isNew = (point) =>
        isOfField(point) && !seen.has(point.message) && seen.add(point.message);
    return series.map((each) => ({ ...each, points: each.points.filter(isNew) }));
}

function withField(figure, axis, name) {
    const [{ message }] = fieldPoints(figure);
    const moved = showing(axis === "x" ? figure.series : eachResultOnce(figure.series), axis, name);
    const [low, high] = extent(moved.flatMap(({ points }) =>
        points.map((point) => point[axis === "x" ? "x" : "y"])));
    const isLinear = ["K", "rad"].includes(fieldOf(message.type, name).si) || name === "time";
    const series = {
        x: () => moved,
        y: () => moved.map((each) => ({ ...each, kind: "" })),
        right: () => [
            ...figure.series.map((each) => ({ ...each, kind: each.kind || figure.y.name })),
            ...moved.map((each) => ({
                ...each, kind: symbolOf(name), right: true, marker: "crossRot",
                ...!each.name && { colour: styleAt(2).colour },
            })),
        ],
    }[axis]();
    const log = !isLinear && low > 0 && high > 10 * low;
    return { ...figure, [axis]: axisOf(message.type, name, { log }), series, note: "", bands: [] };
}

// `fields` and `logs` hold, for any of the axes, the chosen field and whether it is logarithmic.
function withAxes(original, fields, logs) {
    let figure = { ...original };
    for (const axis of AXES) {
        if (fields[axis] && fieldsToPlot(figure).includes(fields[axis])) {
            figure = withField(figure, axis, fields[axis]);
        }
        if (figure[axis] && axis in logs) {
            figure[axis] = { ...figure[axis], log: logs[axis] };
        }
    }
    if (fields.x || fields.y) {
        const across = fields.x ? wordsOf(fields.x) : figure.x.name;
        figure.title = `${fields.y ? titleOf(fields.y) : figure.y.name} against ` +
            across.replace(/^[A-Z](?=[a-z])/, (letter) => letter.toLowerCase());
    }
    return figure;
}
