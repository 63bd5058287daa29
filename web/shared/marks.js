// What Chart.js does not draw: the frame, error bars, flags, the chosen point and timed intervals.
/* global Chart, INK, isWide */
/* exported Marks */

function stroke(context, ...segments) {
    context.beginPath();
    for (const [x0, y0, x1, y1] of segments) {
        context.moveTo(x0, y0);
        context.lineTo(x1, y1);
    }
    context.stroke();
}

function pixelOf({ scales }, dataset, { x, y }) {
    return [scales.x.getPixelForValue(x), scales[dataset.yAxisID].getPixelForValue(y)];
}

// They lie under the markers, with caps that are wider, so that a short bar still shows.
function drawErrorBars(chart, dataset) {
    const { ctx: context, scales: { [dataset.yAxisID]: scale } } = chart;
    const [isDense, cap] = [dataset.pointRadius < 3, dataset.pointRadius + 2.5];
    context.strokeStyle = dataset.borderColor + (isDense ? "30" : "");
    for (const point of dataset.data.filter(({ u }) => u > 0)) {
        const [x] = pixelOf(chart, dataset, point);
        const ends = (bar) => [point.y + bar, point.y - bar].map((end) =>
            scale.type === "logarithmic" && end <= 0 ? scale.bottom + 2
                : scale.getPixelForValue(end));
        const [top, bottom] = ends(point.u);
        stroke(context, [x, top, x, bottom], ...[top, bottom].map((y) => [x - cap, y, x + cap, y]));
        if (isWide(point)) {
            context.setLineDash([2, 2]);
            stroke(context, ...ends(point.u95).map((end, i) => [x, i ? bottom : top, x, end]));
            context.setLineDash([]);
        }
    }
}

function markResults(chart, dataset, chosen) {
    const { ctx: context } = chart;
    context.strokeStyle = INK;
    for (const point of dataset.data.filter(({ message }) => message)) {
        const [x, y] = pixelOf(chart, dataset, point);
        if ((point.message.flags || []).length) {
            context.fillText("!", x + 11, y - 4);
        }
        if (point.message === chosen) {
            context.beginPath();
            context.arc(x, y, 8.5, 0, 2 * Math.PI);
            context.stroke();
        }
    }
}

function drawBand({ ctx: context, scales, chartArea: { top, bottom } }, { from, to }) {
    const [x0, x1] = [from, to].map((x) => scales.x.getPixelForValue(x));
    context.fillStyle = "#f0e44240";
    context.fillRect(x0, top, x1 - x0, bottom - top);
    context.strokeStyle = "#a89c00";
    stroke(context, [x0, top, x0, bottom], [x1, top, x1, bottom]);
}

function labelBand({ ctx: context, scales, chartArea: { left, bottom } }, { from, to, label }) {
    const [x0, x1] = [from, to].map((x) => Math.max(left, scales.x.getPixelForValue(x)));
    if (label && context.measureText(label).width < x1 - x0) {
        context.fillText(label, (x0 + x1) / 2, bottom - 5);
    }
}

function withinPlot({ ctx: context, chartArea: area }, draw) {
    context.save();
    context.beginPath();
    context.rect(area.left, area.top, area.width, area.height);
    context.clip();
    context.font = `bold 12px ${Chart.defaults.font.family}`;
    Object.assign(context,
        { lineWidth: 1, textAlign: "center", textBaseline: "alphabetic", fillStyle: INK });
    draw();
    context.restore();
}

const visibleIn = (chart) => chart.data.datasets.filter((_, i) => chart.isDatasetVisible(i));

// A plug-in for one chart. Its owner sets `bands`, and the `chosen` result.
class Marks {
    constructor() {
        this.id = "marks";
    }

    // Printers blur what lies on a transparent ground.
    beforeDraw({ ctx: context, width, height }) {
        context.fillStyle = "white";
        context.fillRect(0, 0, width, height);
    }

    beforeDatasetsDraw(chart) {
        withinPlot(chart, () => {
            this.bands.forEach((band) => drawBand(chart, band));
            visibleIn(chart).forEach((dataset) => drawErrorBars(chart, dataset));
        });
    }

    afterDatasetsDraw(chart) {
        withinPlot(chart, () => {
            visibleIn(chart).forEach((dataset) => markResults(chart, dataset, this.chosen));
            this.bands.forEach((band) => labelBand(chart, band));
        });
        const { ctx: context, chartArea: { left, top, width, height } } = chart;
        Object.assign(context, { lineWidth: 1, strokeStyle: INK });
        context.beginPath();
        context.rect(left, top, width, height);
        context.stroke();
    }
}
