// A figure as a file for a paper: one column wide, without the grid or the chosen point's ring.
/* global Chart, Marks, SvgCanvas, chartOf, csvFile, samplesOf, saveFile */
/* exported FIGURE_FORMATS, saveFigure */

// Lettering is then 7.2 pt, and a PNG has 600 pixels to the inch.
const [PAPER_MILLIMETRES, PAPER_WIDTH, PAPER_HEIGHT, PNG_SCALE] = [85, 400, 320, 5];

// A long legend gets room of its own.
function paperHeight({ series }) {
    const letters = [...new Set(series.map(({ name }) => name || ""))].join("_____").length;
    return PAPER_HEIGHT + 20 * Math.floor(letters / 60);
}

function drawOnPaper(figure, canvas, devicePixelRatio, ...plugins) {
    const { type, data, options } = chartOf(figure, false);
    // With this Chart.js strokes its lines on the canvas, and not through a Path2D.
    data.datasets.forEach((dataset) => Object.assign(dataset, { segment: {} }));
    return new Chart(canvas, {
        type,
        data,
        options: { ...options, responsive: false, devicePixelRatio, events: [] },
        platform: Chart.BasicPlatform,
        plugins: [Object.assign(new Marks(), { bands: figure.bands || [] }), ...plugins],
    });
}

function svgOf(figure) {
    const canvas = new SvgCanvas(PAPER_WIDTH, paperHeight(figure), PAPER_MILLIMETRES, figure.title);
    drawOnPaper(figure, canvas, 1, {
        id: "groups",
        beforeDatasetDraw({ data }, { index }) {
            canvas.save();
            canvas.group({ class: "series", "aria-label": data.datasets[index].label });
        },
        afterDatasetDraw: () => canvas.restore(),
    }).destroy();
    return new Blob([canvas], { type: "image/svg+xml" });
}

async function pngOf(figure) {
    const canvas = Object.assign(document.createElement("canvas"),
        { width: PAPER_WIDTH, height: paperHeight(figure) });
    const chart = drawOnPaper(figure, canvas, PNG_SCALE);
    const file = await new Promise((resolve) => canvas.toBlob(resolve));
    chart.destroy();
    return file;
}

// A row for each result, with a column for each kind of series, in the axes' units.
function figureCsv(figure) {
    const heading = (name, { unit }) => unit && unit !== "1" ? `${name} [${unit}]` : name;
    const [rows, ofResult] = [[], new Map()];
    for (const { name, kind, points, right } of figure.series) {
        const axis = right ? figure.right : figure.y;
        const column = heading(kind || axis.name, axis);
        for (const { x, y, u, u95, message } of points.filter((point) => !isNaN(point.y))) {
            const across = heading(figure.x.name, figure.x);
            let row = message && ofResult.get(message);
            if (!row || row.get(across) !== x || row.has(column)) {
                rows.push(row = new Map([["series", name || undefined], [across, x]]));
                ofResult.set(message, row);
            }
            row.set(column, y).set(`u_${column}`, u || undefined)
                .set(`u95_${column}`, u95 || undefined);
            row.flags = message && (message.flags || []).join("; ");
        }
    }
    rows.forEach((row) => row.set("flags", row.flags || undefined));
    return csvFile(rows);
}

const FIGURE_FORMATS = { svg: svgOf, png: pngOf, csv: figureCsv };

async function saveFigure(figure, format) {
    const { step, title } = figure;
    const name = [...step ? [...samplesOf(step).slice(0, 2), step.name] : [], title].join(" ")
        .replace(/[\s!-/:-@[-`{-~]+/g, " ").trim().slice(0, 80).replace(/ /g, "-");
    const shown = { ...figure, series: figure.series.filter(({ hidden }) => !hidden) };
    saveFile(`${name}.${format}`, await FIGURE_FORMATS[format](shown));
}
