// Lays the live page out, and draws it as often as the browser can afford.
/* global Feed, Library, Operator, Redrawn, View, alarms, cellCards, element, eventCard, flagCard,
   headline, healthCard, readouts */

const TABLE_ROWS = 100;
const REMARKS = 12;
const RUNS_KEPT = 8;
const MIN_PAUSE_MS = 200;

class LivePage {
    constructor() {
        this.library = new Library();
        this.view = new View(this.library, TABLE_ROWS);
        this.feed = new Feed(() => this.changed());
        this.operator = new Operator(this.feed, () => this.changed());
        this.alarms = new Redrawn("div.alarms");
        this.alarms.node.setAttribute("role", "alert");
        this.headline = new Redrawn("div.headline");
        this.readouts = new Redrawn("div.readouts");
        this.cells = new Redrawn("div.cells");
        this.remarks = new Redrawn("div.side-by-side");
        this.health = new Redrawn("div");
        const top = element("div.top", element("header", this.headline.node, this.operator.bar),
            this.alarms.node);
        this.main = element("main.live", this.readouts.node, this.operator.panel,
            element("div.run", this.cells.node, this.view.figureArea, this.view.legend,
                this.remarks.node, this.view.tableArea, this.health.node));
        document.body.append(top, this.main);
        this.nextDraw = 0;
        this.changed();
    }

    // How the rig stands never waits for the plots. A tab out of sight gets no frames for those.
    changed() {
        this.drawState();
        // A new run's name must not stand over the plots of the old one.
        if (this.feed.run !== this.view.run) {
            this.drawRun();
        }
        this.isDue = this.isDue || setTimeout(() => requestAnimationFrame(() => {
            const begin = performance.now();
            this.isDue = false;
            this.drawRun();
            const end = performance.now();
            this.nextDraw = end + Math.max(MIN_PAUSE_MS, 4 * (end - begin));
        }), this.nextDraw - performance.now());
    }

    drawState() {
        const { feed, operator } = this;
        const status = feed.run.last("status");
        operator.show();
        const texts = [...alarms(feed), operator.refusal, operator.complaint].filter(Boolean);
        this.alarms.show(texts, () => texts.map((text) => element("p.alarm", text)));
        this.headline.show([status, feed.run.results.length, feed.state], () => headline(feed));
        const isAcquiring = status && ["running", "tripped"].includes(status.state);
        this.readouts.node.classList.toggle("stale", feed.state !== "live" || !isAcquiring);
    }

    drawRun() {
        const { run } = this.feed;
        if (run === this.view.run && run.count === this.drawnCount) {
            return;
        }
        this.drawnCount = run.count;
        const status = run.last("status");
        this.readouts.show([run.last("preview")], () => readouts(run));
        this.cells.show([status, run.last("cell_state")], () => cellCards(run));
        this.remarks.show([run, run.results.length, run.last("event"), run.last("gap")],
            () => [flagCard(run, REMARKS), eventCard(run, REMARKS)]);
        this.health.show([status], () => healthCard(run));
        this.view.show(run);
        this.library.forgetAllBut(RUNS_KEPT);
    }
}

// By then the scripts that follow this one have run too.
document.addEventListener("DOMContentLoaded", () => new LivePage());
