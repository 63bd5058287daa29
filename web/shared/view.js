// The figures, the chosen result's budget and the tables: what the live page and a report share.
/* global Plot, Redrawn, budgetOf, button, card, detailsOf, downloadCsv, element, entriesOfParts,
   fromParts, resultTable, wordsOf */
/* exported View */

const LEGEND = "Bars and ± are standard uncertainties (k = 1). Where the 95 % interval is well " +
    "over twice that, a dotted bar and u95 give it too. A ! marks a flagged result, and a ring " +
    "the one that is shown in detail. ";
const [MAX_LIVE_STEPS, MAX_REPORTED_STEPS] = [24, 100];

class View {
    // With a finite `rowLimit` the view is live: the newest step and that many results come first.
    constructor(library, rowLimit) {
        this.library = library;
        this.rowLimit = rowLimit;
        this.omitted = element("b");
        this.plots = new Map();
        this.tables = new Map();
        this.budget = new Redrawn("div.scroll");
        this.budgetTitle = element("span");
        this.followButton = button("Latest", () => this.choose(undefined));
        this.budgetCard = card("budget", [this.budgetTitle, element("span.buttons",
            button("Previous", () => this.step(-1)), button("Next", () => this.step(1)),
            this.followButton)], this.budget.node);
        this.figureArea = element("div.figures", this.budgetCard);
        this.legend = element("p.note.legend", LEGEND, this.omitted,
            element("span.hint", "Choose a point or a row to see more of it."));
        this.tableArea = element("div.tables");
        window.addEventListener("beforeprint", () => this.resize());
        window.addEventListener("afterprint", () => this.resize());
    }

    resize() {
        this.plots.forEach((plot) => plot.chart.resize());
    }

    // Without a result, the view follows the latest.
    choose(result) {
        this.chosen = result;
        this.show(this.run);
    }

    withBudgets() {
        return this.run.results.filter(({ budgets }) => budgets && budgets.length);
    }

    step(by) {
        const results = this.withBudgets();
        this.choose(results[results.indexOf(this.current) + by] || this.current);
    }

    show(run) {
        if (run !== this.run && this.chosen) {
            this.chosen = run.all(this.chosen.type).find((result) =>
                JSON.stringify(result) === JSON.stringify(this.chosen));
        }
        this.run = run;
        this.library.add(run);
        this.current = this.chosen || this.withBudgets().pop();
        this.legend.hidden = !run.results.length;
        this.showBudget();
        this.showFigures();
        this.showTables();
    }

    showBudget() {
        const { current } = this;
        this.budgetCard.hidden = !this.withBudgets().length;
        this.followButton.disabled = !this.chosen;
        this.budgetTitle.textContent = current
            ? `Budget: ${wordsOf(current.type)} #${current.sequence}` : "";
        this.budget.show([current], () => current && [
            (current.budgets || []).length ? budgetOf(current)
                : element("p", "This result has no budget."),
            (current.flags || []).map((flag) => element("p.flag", flag)),
        ]);
    }

    figures() {
        const { run } = this;
        const closeUps = fromParts("closeUps", run, this.current);
        const isLive = this.rowLimit < Infinity;
        const limit = isLive ? MAX_LIVE_STEPS : MAX_REPORTED_STEPS;
        this.omitted.textContent = run.steps.length > limit
            ? `Only ${limit} of the ${run.steps.length} steps are drawn. ` : "";
        if (!isLive) {
            return [...run.steps.slice(0, limit).flatMap((step) => step.figures()), ...closeUps];
        }
        const earlier = run.steps.filter((step) => step !== run.latestStep).slice(1 - limit)
            .reverse().flatMap((step) => step.figures()).filter(({ size }) => size !== "minor");
        return [...run.latestStep ? run.latestStep.figures() : [], ...closeUps, ...earlier];
    }

    showFigures() {
        const figures = new Map(this.figures().map((figure) =>
            [`${figure.step && figure.step.id} ${figure.id}`, figure]));
        const firstEarlier = [...figures.values()]
            .findIndex(({ step }) => step && step !== this.run.latestStep);
        this.budgetCard.style.setProperty("--place", firstEarlier < 0 ? 1000 : firstEarlier);
        for (const [key, plot] of this.plots) {
            if (!figures.has(key)) {
                plot.remove();
                this.plots.delete(key);
            }
        }
        [...figures].forEach(([key, figure], i) => {
            if (!this.plots.has(key)) {
                this.plots.set(key, new Plot(this));
                this.figureArea.append(this.plots.get(key).node);
            }
            const plot = this.plots.get(key);
            plot.node.style.setProperty("--place", i);
            plot.draw(figure, this.current);
        });
    }

    addTable(type) {
        const table = {
            note: element("p.note"), rows: new Redrawn("div.scroll"), details: new Redrawn("div"),
        };
        const download = button("Download CSV", () => downloadCsv(this.run, type));
        table.node = card("results", [wordsOf(type), element("span.buttons", download)],
            table.note, table.rows.node, table.details.node);
        table.node.dataset.table = type;
        // A live table may be built anew between a press and its release, which is then no click.
        table.node.onpointerdown = ({ target }) => {
            const { message } = target.closest("tr") || {};
            if (message && message.type) {
                this.choose(message);
            }
        };
        this.tables.set(type, table);
        const conclusions = entriesOfParts("conclusions").sort((a, b) => a[1] - b[1]);
        const types = new Set([...conclusions.map(([each]) => each), ...this.tables.keys()]);
        this.tableArea.append(...[...types].filter((each) => this.tables.has(each))
            .map((each) => this.tables.get(each).node));
    }

    showTables() {
        const { run, rowLimit } = this;
        run.resultTypes().filter((type) => !this.tables.has(type))
            .forEach((type) => this.addTable(type));
        for (const [type, { node, note, rows, details }] of this.tables) {
            const [results, total] = [run.all(type), run.total(type)];
            const isCut = results.length > rowLimit;
            node.hidden = !results.length;
            note.textContent = [
                results.length < total &&
                    `This page holds ${results.length} of ${total} results. ` +
                    "A recording, or the output of --json, has them all.",
                isCut && `The table lists the newest ${rowLimit}.`,
            ].filter(Boolean).join(" ");
            const listed = rowLimit < Infinity ? results.slice(-rowLimit).reverse() : results;
            rows.show([run.last(type)], () => listed.length > 0 && resultTable(type, listed));
            const detailed = results.includes(this.current) && this.current;
            details.show([detailed], () => detailed && detailsOf(detailed));
            node.querySelectorAll("tbody tr").forEach((row) =>
                row.classList.toggle("chosen", row.message === this.current));
        }
    }
}
