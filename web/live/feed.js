// Follows the server's events, and connects again whenever they stop.
/* global Run */
/* exported Feed */

const RETRY_MS = 500;
// The page's server speaks five times a second, and the rig's at least once.
const [TICK_MS, LOST_MS, SILENT_MS, GIVE_UP_MS] = [100, 1400, 1600, 5000];
// Past this much news the page takes the server's bounded excerpt afresh, so as not to grow.
const MAX_CHARACTERS = 48e6;

class Feed {
    constructor(changed) {
        this.changed = changed;
        this.run = new Run();
        // "connecting", "live", "lost", or "silent" if a `watch` no longer hears its server.
        this.state = "connecting";
        this.connect();
        setInterval(() => this.checkSilence(), TICK_MS);
    }

    connect() {
        this.hear();
        this.source = new EventSource("events");
        const on = (name, handle) => this.source.addEventListener(name, ({ data }) => {
            this.hear();
            handle(data);
        });
        on("begin", () => Object.assign(this, { incoming: new Run(), characters: 0 }));
        on("message", (line) => {
            this.incoming.add(JSON.parse(line));
            this.characters += this.incoming === this.run ? line.length : 0;
        });
        on("current", (age) => this.catchUp(Number(age)));
        on("error", () => this.reconnect());
    }

    // The run on show gives way only to one that has arrived whole.
    catchUp(ageMs) {
        this.run = this.incoming;
        this.lastHeard = new Date(Date.now() - ageMs);
        this.become(ageMs < SILENT_MS ? "live" : "silent");
        if (this.characters > MAX_CHARACTERS) {
            this.source.close();
            this.connect();
        }
    }

    become(state) {
        this.state = state;
        this.changed();
    }

    hear() {
        Object.assign(this, { heardAt: performance.now(), quietTicks: 0 });
    }

    // A pulled cable raises no error. A busy page is late with all events, so it waits some ticks.
    checkSilence() {
        const quietMs = ++this.quietTicks > 2 ? performance.now() - this.heardAt : 0;
        if (quietMs >= GIVE_UP_MS) {
            this.reconnect();
        } else if (quietMs >= LOST_MS) {
            this.become("lost");
        }
    }

    reconnect() {
        this.hear();
        this.source.close();
        clearTimeout(this.retry);
        this.retry = setTimeout(() => this.connect(), RETRY_MS);
        this.become("lost");
    }
}
