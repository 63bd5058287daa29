// Lays the live page out, and draws it as often as the browser can afford.
/* global Feed, Redrawn, View, alarms, cellCards, element, eventCard, flagCard, headline,
   healthCard */

const TABLE_ROWS = 100;
const REMARKS = 12;
const MIN_PAUSE_MS = 200;

class LivePage {
    constructor() {
        this.view = new View(TABLE_ROWS);
        this.alarms = new Redrawn("div.alarms");
        this.alarms.node.setAttribute("role", "alert");
        this.header = new Redrawn("header");
        this.cells = new Redrawn("div.cells");
        this.remarks = new Redrawn("div.side-by-side");
        this.health = new Redrawn("div");
        document.body.append(element("main.live", this.alarms.node, this.header.node,
            this.cells.node, this.view.figureArea, this.view.legend, this.remarks.node,
            this.view.tableArea, this.health.node));
        this.nextDraw = 0;
        this.feed = new Feed(() => this.drawSoon());
        this.draw();
    }

    // A tab out of sight gets no frames, and so draws nothing.
    drawSoon() {
        this.isDue = this.isDue || setTimeout(() => requestAnimationFrame(() => {
            const begin = performance.now();
            this.isDue = false;
            this.draw();
            const end = performance.now();
            this.nextDraw = end + Math.max(MIN_PAUSE_MS, 4 * (end - begin));
        }), this.nextDraw - performance.now());
    }

    draw() {
        const { feed } = this;
        const { run } = feed;
        const [status, results] = [run.last("status"), run.results.length];
        const texts = alarms(feed);
        this.alarms.show(texts, () => texts.map((text) => element("p.alarm", text)));
        this.header.show([status, results, feed.state], () => headline(feed));
        this.cells.show([status, run.last("cell_state")], () => cellCards(run));
        this.remarks.show([run, results, run.last("event"), run.last("gap")],
            () => [flagCard(run, REMARKS), eventCard(run, REMARKS)]);
        this.health.show([status], () => healthCard(run));
        this.view.show(run);
    }
}

new LivePage();
