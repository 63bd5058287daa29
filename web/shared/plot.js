// One figure's card: its chart, the reader's choices, and the buttons that save it.
/* global AXES, Chart, FIGURE_FORMATS, Marks, Redrawn, button, chartOf, checkbox, counted, element,
   fieldsToPlot, fileButton, menu, onAxes, overlaid, saveFigure, stepNames, titleOf, withAxes */
/* exported Plot */

const AXIS_LABELS = { x: "Across", y: "Left", right: "Right" };

// It stays the same when a run is fetched again.
const stepKey = ({ run, id }) => `${run.id} ${id}`;

class Plot {
    constructor(view) {
        this.view = view;
        this.fields = {};
        this.logs = {};
        this.overlays = new Set();
        this.hidden = new Set();
        this.marks = new Marks();
        this.title = element("h2");
        this.canvas = element("canvas");
        this.canvas.setAttribute("role", "img");
        this.note = element("p.note");
        this.panel = new Redrawn("div.choices");
        this.panel.node.hidden = true;
        const toggle = button("Options", () => this.change(() => {
            toggle.setAttribute("aria-expanded", this.panel.node.hidden);
            this.panel.node.hidden = !this.panel.node.hidden;
        }));
        const savers = Object.keys(FIGURE_FORMATS).map((format) =>
            Object.assign(button(format.toUpperCase(), () => saveFigure(this.shown, format)),
                { title: `Save as ${format.toUpperCase()}` }));
        this.node = element("section.card.figure", this.title, element("div.canvas", this.canvas),
            this.panel.node, element("footer", this.note, element("span.buttons", toggle, savers)));
    }

    change(action) {
        action();
        this.sources = [];
        this.draw(this.figure, this.chosen);
    }

    // The same figure in other steps and runs.
    relatives() {
        const { id, step } = this.figure;
        return step ? this.view.library.steps().filter((other) => stepKey(other) !== stepKey(step))
            .flatMap((other) => other.figures().filter((figure) => figure.id === id)) : [];
    }

    // The node must be in the document by now.
    draw(figure, chosen) {
        Object.assign(this, { figure, chosen });
        const isOpen = !this.panel.node.hidden;
        const relatives = isOpen || this.overlays.size ? this.relatives() : [];
        const isChosen = ({ step }) => this.overlays.has(stepKey(step));
        const layers = [figure, ...relatives.filter(isChosen)];
        const ringed = layers.some(({ step }) => step && step.results.includes(chosen)) && chosen;
        const sources = [ringed, ...layers];
        if (!this.sources || sources.some((source, i) => source !== this.sources[i])) {
            this.sources = sources;
            this.show(withAxes(overlaid(layers), this.fields, this.logs));
        }
        if (isOpen) {
            this.showPanel(relatives);
        }
    }

    show(figure) {
        const isHidden = ({ name, kind }) => this.hidden.has(name) || this.hidden.has(kind);
        const series = figure.series.map((each) => ({ ...each, hidden: isHidden(each) }));
        const { id, size, step, title, note, offAxes } = this.shown = onAxes({ ...figure, series });
        Object.assign(this.node.dataset,
            { figure: id, size: size || "normal", step: step ? step.number : "" });
        this.title.replaceChildren(title, element("small", step && step.title));
        this.canvas.setAttribute("aria-label", title);
        this.note.textContent = [
            note, offAxes && `Off the log axes: ${counted(offAxes, "value")} of zero or less.`,
        ].filter(Boolean).join(" ");
        this.update();
    }

    update() {
        const { type, data, options } = chartOf(this.shown, true);
        options.devicePixelRatio = Math.max(2, window.devicePixelRatio); // sharp in print too
        options.onClick = (event, [hit]) => {
            const { message } = hit ? data.datasets[hit.datasetIndex].data[hit.index] : {};
            if (this.view.run.results.includes(message)) {
                this.view.choose(message);
            }
        };
        options.plugins.legend.onClick = (event, { text }) =>
            this.change(() => this.hidden.delete(text) || this.hidden.add(text));
        Object.assign(this.marks, { bands: this.shown.bands || [], chosen: this.chosen });
        if (!this.chart) {
            this.chart = new Chart(this.canvas, { type, data, options, plugins: [this.marks] });
            return;
        }
        // Chart.js builds a series anew unless it gets the same object again.
        const old = this.chart.data.datasets;
        this.chart.data.datasets = data.datasets.map((dataset, i) =>
            Object.assign(old[i] || {}, dataset));
        this.chart.options = options;
        this.chart.update();
    }

    axisChoice(axis, names) {
        const [usual, shown] = [this.figure[axis], this.shown[axis]];
        const choose = (name) => this.change(() => {
            this.fields[axis] = name;
            delete this.logs[axis];
        });
        const options = [["", usual ? usual.name : "none"], ...names.map((n) => [n, titleOf(n)])];
        return (usual || names.length > 0) && element(`div.axis.${axis}`,
            element("label", element("span", AXIS_LABELS[axis]),
                names.length ? menu(options, this.fields[axis], choose) : usual.name),
            shown && !shown.names && checkbox("log", shown.log, (isOn) =>
                this.change(() => Object.assign(this.logs, { [axis]: isOn }))));
    }

    showPanel(relatives) {
        const names = fieldsToPlot(this.figure);
        const steps = relatives.map(({ step }) => step);
        const labels = steps.length ? stepNames([this.figure.step, ...steps]).slice(1) : [];
        const scales = AXES.map((axis) => this.shown[axis] && Boolean(this.shown[axis].log));
        this.panel.show([...names, ...labels, ...scales], () => [
            AXES.map((axis) => this.axisChoice(axis, names)),
            this.figure.step && element("div.overlays", element("span", "Overlay"),
                steps.map(stepKey).map((key, i) => checkbox(labels[i], this.overlays.has(key), () =>
                    this.change(() => this.overlays.delete(key) || this.overlays.add(key)))),
                fileButton("From a report…", ".html,.htm", (text) => this.overlayReport(text))),
        ]);
    }

    overlayReport(text) {
        const runs = this.view.library.addReport(text);
        const added = this.relatives().filter(({ step }) => runs.includes(step.run));
        this.change(() => added.forEach(({ step }) => this.overlays.add(stepKey(step))));
        if (!added.length) {
            this.note.textContent = runs.length ? "That report has no figure of this kind."
                : "That file is no report of rheodaq, or holds no results.";
        }
    }

    remove() {
        this.chart.destroy();
        this.node.remove();
    }
}
