// Draws a figure: {id, title, note, size, x, y, right, series, bands}, where x, y and the optional
// `right` are axes. A series is {name, points, colour, marker, open, right}, or with `line` {thin,
// dashed, smooth}. A point is {x, y, u, message} in the axes' units.
/* global Chart, INK, Marks, counted, element, plain, rounded, scaleOf */
/* exported Plot */

const DENSE_POINTS = 60;

function datasetOf(series, points) {
    return {
        label: series.name || "",
        data: points,
        yAxisID: series.right ? "right" : "y",
        borderColor: series.colour,
        backgroundColor: series.open || series.line ? "#ffffff" : series.colour,
        borderWidth: series.thin ? 1 : 1.5,
        borderDash: series.dashed ? [6, 4] : [],
        borderJoinStyle: "round",
        cubicInterpolationMode: series.smooth ? "monotone" : "default",
        showLine: Boolean(series.line),
        pointStyle: series.line ? "line" : series.marker || "circle",
        pointRadius: series.line ? 0 : points.length > DENSE_POINTS ? 2 : 3.5,
        pointHitRadius: series.line ? 0 : 5,
        pointHoverRadius: series.line ? 0 : 5,
        order: series.line ? 1 : 0,
    };
}

function scalesOf(figure, datasets) {
    const pointsOn = (id) => datasets.filter((set) => set.yAxisID === id).flatMap((s) => s.data);
    // A bar may leave a log axis, rather than squeeze all the other points.
    const heights = (id) => pointsOn(id).flatMap(({ y, u }) =>
        u > 0 && !(figure[id].log && u > 0.9 * y) ? [y - u, y + u] : [y]);
    const scales = {
        x: scaleOf(figure.x, datasets.flatMap((set) => set.data.map(({ x }) => x))),
        y: scaleOf(figure.y, heights("y")),
    };
    if (figure.right) {
        scales.right = { ...scaleOf(figure.right, heights("right")), position: "right" };
        scales.right.grid.drawOnChartArea = false;
    }
    return scales;
}

function optionsOf(figure, datasets, choose) {
    const describe = ({ dataset, raw }) => [dataset.label, rounded({ value: raw.y, u: raw.u }),
        "at", plain(raw.x, 5)].join(" ");
    const flags = (items) => items.flatMap(({ raw }) => (raw.message || {}).flags || []);
    return {
        animation: false,
        parsing: false,
        maintainAspectRatio: false,
        devicePixelRatio: Math.max(2, window.devicePixelRatio), // sharp on paper too
        font: { family: getComputedStyle(document.body).fontFamily },
        scales: scalesOf(figure, datasets),
        layout: { padding: { right: 6 } },
        onClick(event, [hit], chart) {
            const { message } = hit ? chart.data.datasets[hit.datasetIndex].data[hit.index] : {};
            if (message) {
                choose(message);
            }
        },
        plugins: {
            legend: {
                display: datasets.some((dataset) => dataset.label),
                align: "end",
                labels: {
                    usePointStyle: true, boxHeight: 7, color: INK, padding: 8,
                    filter: (item) => item.text,
                    sort: (a, b) => a.datasetIndex - b.datasetIndex,
                },
            },
            tooltip: { callbacks: { label: describe, footer: flags } },
        },
    };
}

class Plot {
    constructor(choose) {
        this.choose = choose;
        this.marks = new Marks();
        this.title = element("h2");
        this.canvas = element("canvas");
        this.canvas.setAttribute("role", "img");
        this.note = element("p.note");
        this.node = element("section.card.figure", this.title, element("div.canvas", this.canvas),
            this.note);
    }

    // The node must be in the document by now.
    draw(figure, chosen) {
        const datasets = [];
        let unfit = 0;
        for (const series of figure.series) {
            const isOffAxis = ({ x, y }) => figure.x.log && x <= 0 || figure.y.log && y <= 0;
            const points = series.points.filter((point) => !isOffAxis(point));
            unfit += series.line ? 0 : series.points.length - points.length;
            if (points.length) {
                datasets.push(datasetOf(series, points));
            }
        }
        this.node.dataset.figure = figure.id;
        this.node.dataset.size = figure.size || "normal";
        this.title.textContent = figure.title;
        this.canvas.setAttribute("aria-label", figure.title);
        this.note.textContent = [
            figure.note, unfit && `Off the log axes: ${counted(unfit, "value")} of zero or less.`,
        ].filter(Boolean).join(" ");
        this.update(figure, datasets, chosen);
    }

    update(figure, datasets, chosen) {
        const options = optionsOf(figure, datasets, this.choose);
        Object.assign(this.marks, { bands: figure.bands || [], chosen });
        if (!this.chart) {
            this.chart = new Chart(this.canvas,
                { type: "scatter", data: { datasets }, options, plugins: [this.marks] });
            return;
        }
        // Chart.js knows a series that the reader has hidden by its object, so that is kept.
        const old = this.chart.data.datasets;
        this.chart.data.datasets = datasets.map((dataset, i) =>
            old[i] && old[i].label === dataset.label ? Object.assign(old[i], dataset) : dataset);
        this.chart.options = options;
        this.chart.update();
    }

    remove() {
        this.chart.destroy();
        this.node.remove();
    }
}
