// Turns a figure into a chart. A figure is {id, title, note, size, x, y, right, series, bands},
// where x, y and the optional `right` are axes. A series is {name, kind, points, colour, marker,
// open, right}, or with `line` {thin, dashed, smooth}. Its `name` is the condition, such as
// "20 °C", and its `kind` what is plotted under it, such as "G′". A point is {x, y, u, u95,
// message} in the axes' units.
/* global GREY, INK, groupBy, isWide, plain, rounded, scaleOf */
/* exported chartOf, onAxes */

const DENSE_POINTS = 60;

// The figure without what its logarithmic axes cannot show.
function onAxes(figure) {
    let offAxes = 0;
    const series = figure.series.map((each) => {
        const isLog = figure[each.right ? "right" : "y"].log;
        const points = each.points
            .filter(({ x, y }) => !(figure.x.log && x <= 0 || isLog && y <= 0));
        offAxes += each.line ? 0 : each.points.length - points.length;
        return { ...each, points };
    });
    return { ...figure, series: series.filter(({ points }) => points.length), offAxes };
}

function datasetOf(series) {
    // A polygon looks smaller than the circle around it.
    const isRound = (series.marker || "circle") === "circle";
    const radius = (series.points.length > DENSE_POINTS ? 2 : 3.5) * (isRound ? 1 : 1.25);
    return {
        label: [series.name, series.kind].filter(Boolean).join(" "),
        data: series.points,
        hidden: Boolean(series.hidden),
        yAxisID: series.right ? "right" : "y",
        borderColor: series.colour,
        backgroundColor: series.open || series.line ? "#ffffff" : series.colour,
        borderWidth: series.thin ? 1 : 1.5,
        borderDash: series.dashed ? [6, 4] : [],
        borderJoinStyle: "round",
        cubicInterpolationMode: series.smooth ? "monotone" : "default",
        showLine: Boolean(series.line),
        pointStyle: series.line ? "line" : series.marker || "circle",
        pointRadius: series.line ? 0 : radius,
        pointHitRadius: series.line ? 0 : 5,
        pointHoverRadius: series.line ? 0 : 5,
        order: series.line ? 1 : 0,
    };
}

// An entry for each name, and one for each kind, which is grey if it comes in several colours.
function legendOf(series) {
    const entries = (key) => [...groupBy(series.filter((each) => each[key]), (each) => each[key])]
        .map(([text, group]) => {
            const isMixed = group.some(({ colour }) => colour !== group[0].colour);
            const colour = key === "kind" && isMixed ? GREY : group[0].colour;
            const style = datasetOf({ ...group[0], colour });
            return {
                text,
                hidden: group.every(({ hidden }) => hidden),
                fontColor: INK,
                fillStyle: style.backgroundColor,
                strokeStyle: style.borderColor,
                lineWidth: style.borderWidth,
                lineDash: group[0].dashed ? [3, 2] : [],
                pointStyle: style.pointStyle,
            };
        });
    return [...entries("name"), ...entries("kind")];
}

function scalesOf(figure, datasets, hasGrid) {
    const pointsOn = (...ids) => datasets.filter((set) => !set.hidden && ids.includes(set.yAxisID))
        .flatMap((set) => set.data);
    // A bar may leave a log axis, rather than squeeze all the other points.
    const heights = (id) => pointsOn(id).flatMap((point) => {
        const { y } = point;
        const bars = [point.u, isWide(point) && point.u95]
            .filter((bar) => bar > 0 && !(figure[id].log && bar > 0.9 * y));
        return [y, ...bars.flatMap((bar) => [y - bar, y + bar])];
    });
    const scales = {
        x: scaleOf(figure.x, pointsOn("y", "right").map(({ x }) => x), hasGrid),
        y: scaleOf(figure.y, heights("y"), hasGrid),
    };
    if (figure.right) {
        scales.right = { ...scaleOf(figure.right, heights("right"), false), position: "right" };
    }
    return scales;
}

function chartOf(figure, hasGrid) {
    const datasets = figure.series.map(datasetOf);
    const legend = legendOf(figure.series);
    const describe = ({ dataset, raw }) =>
        [dataset.label, rounded({ ...raw, value: raw.y }), "at", plain(raw.x, 5)].join(" ");
    const flags = (items) => items.flatMap(({ raw }) => (raw.message || {}).flags || []);
    const options = {
        animation: false,
        parsing: false,
        maintainAspectRatio: false,
        scales: scalesOf(figure, datasets, hasGrid),
        layout: { padding: { top: 4, right: 6 } },
        plugins: {
            legend: {
                display: legend.length > 0,
                align: "end",
                labels: {
                    usePointStyle: true, boxHeight: 7, padding: 8, generateLabels: () => legend,
                },
            },
            tooltip: { callbacks: { label: describe, footer: flags } },
        },
    };
    return { type: "scatter", data: { datasets }, options };
}
