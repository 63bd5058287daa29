// The figures, the chosen result's budget and the tables: what the live page and a report share.
/* global Plot, Redrawn, budgetOf, card, detailsOf, downloadCsv, element, entriesOfParts, fromParts,
   resultTable, wordsOf */
/* exported View */

const LEGEND = "Bars and ± are standard uncertainties (k = 1). A ! marks a flagged result, " +
    "and a ring the one that is shown in detail. ";

function button(text, action) {
    return Object.assign(element("button", text), { onclick: action });
}

class View {
    // With a finite `rowLimit`, tables show that many of the newest results, from the top down.
    constructor(rowLimit) {
        this.rowLimit = rowLimit;
        this.plots = new Map();
        this.tables = new Map();
        this.budget = new Redrawn("div.scroll");
        this.budgetTitle = element("span");
        this.followButton = button("Latest", () => this.choose(undefined));
        this.budgetCard = card("budget", [this.budgetTitle, element("span.buttons",
            button("Previous", () => this.step(-1)), button("Next", () => this.step(1)),
            this.followButton)], this.budget.node);
        this.figureArea = element("div.figures", this.budgetCard);
        this.legend = element("p.note.legend", LEGEND,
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

    showFigures() {
        const figures = fromParts("figures", this.run, this.current);
        for (const [id, plot] of this.plots) {
            if (!figures.some((figure) => figure.id === id)) {
                plot.remove();
                this.plots.delete(id);
            }
        }
        figures.forEach((figure, i) => {
            if (!this.plots.has(figure.id)) {
                this.plots.set(figure.id, new Plot((result) => this.choose(result)));
                this.figureArea.append(this.plots.get(figure.id).node);
            }
            const plot = this.plots.get(figure.id);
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
