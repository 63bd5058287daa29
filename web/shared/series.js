// Turns messages into the series and axes of a figure.
/* global extent, fieldOf, inShownUnit, nominal, numberOf, titleOf */
/* exported BLUE, VERMILION, GREY, styleAt, axisOf, pointsOf, level, groupBy, clusters,
   byCondition, pointFigure */

// Okabe and Ito's colours, which colour-blind readers can tell apart. Markers differ as well.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const MARKERS = ["circle", "rect", "triangle", "rectRot"];
const [BLUE, VERMILION] = COLOURS;
const GREY = "#7b8794";

// More kinds than this are a continuum, which no legend can name.
const MAX_GROUPS = 24;

function styleAt(index) {
    return { colour: COLOURS[index % COLOURS.length], marker: MARKERS[index % MARKERS.length] };
}

function axisOf(type, name, more) {
    return { name: titleOf(name), unit: fieldOf(type, name).unit, ...more };
}

// The fields `x` and `y` of those messages that have both.
function pointsOf(messages, x, y) {
    if (!messages.length) {
        return [];
    }
    const [xField, yField] = [x, y].map((name) => fieldOf(messages[0].type, name));
    return messages.map((message) => {
        const { value, u, u95 } = inShownUnit(yField, message[y]);
        return { x: inShownUnit(xField, message[x]).value, y: value, u, u95, message, field: y };
    }).filter((point) => Number.isFinite(point.x + point.y));
}

// A dashed line at `y`, from one x to another.
function level(y, [from, to], kind) {
    return { kind, points: [{ x: from, y }, { x: to, y }], colour: GREY, line: true, dashed: true };
}

function groupBy(items, keyOf) {
    const groups = new Map();
    for (const item of items) {
        const key = keyOf(item);
        groups.set(key, groups.get(key) || []).get(key).push(item);
    }
    return groups;
}

// Groups messages whose field `name` is near to that of the group's first, in rising order.
// Temperatures are near within 1 K, and all else within the fraction `tolerance`.
function clusters(messages, name, tolerance = 0.02) {
    const valueOf = (message) => numberOf(message[name]) || 0;
    const groups = [];
    for (const message of [...messages].sort((a, b) => valueOf(a) - valueOf(b))) {
        const group = groups[groups.length - 1];
        const near = fieldOf(message.type, name).si === "K" ? 1 : tolerance * valueOf(message);
        if (group && valueOf(message) - valueOf(group[0]) <= Math.abs(near)) {
            group.push(message);
        } else {
            groups.push([message]);
        }
    }
    return groups;
}

// A Map from a legend's words to messages, split and sorted by sample, by table, and by those of
// the fields `names` that differ.
function byCondition(messages, ...names) {
    const words = new Map(messages.map((message) => [message, []]));
    let ordered = messages;
    for (const name of messages.length ? ["sample", "source", ...names].reverse() : []) {
        const field = fieldOf(messages[0].type, name) || {};
        const groups = field.message ? clusters(messages, name)
            : [...groupBy(messages, (message) => message[name]).values()];
        if (groups.length === 1 || groups.length > MAX_GROUPS) {
            continue;
        }
        const rank = new Map(groups.flatMap((group, i) => group.map((message) => [message, i])));
        ordered = [...ordered].sort((a, b) => rank.get(a) - rank.get(b));
        for (const group of groups) {
            const value = group[Math.floor(group.length / 2)][name];
            const text = field.message ? nominal(field, value)
                : name === "cell" ? `cell ${value}` : value;
            group.forEach((message) => words.get(message).unshift(text));
        }
    }
    return groupBy(ordered, (message) => words.get(message).filter(Boolean).join(", "));
}

// The field `y` against `x`, one series to a group, on log axes unless `more` gives others.
// Gives no figure if no message has both.
function pointFigure(groups, x, y, more) {
    const series = [...groups].map(([name, group], i) =>
        ({ name, points: pointsOf(group, x, y), ...styleAt(i) }));
    const points = series.flatMap((each) => each.points);
    if (!points.length) {
        return [];
    }
    const { type } = points[0].message;
    const isSigned = extent(points.map((point) => point.x))[0] <= 0;
    return [{
        id: `${type}-${y}-${x}`,
        title: titleOf(y),
        x: axisOf(type, x, { log: !isSigned && !["time", "temperature"].includes(x) }),
        y: axisOf(type, y, { log: true }),
        series,
        ...more,
    }];
}
