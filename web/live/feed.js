// Follows the server's events, and connects again whenever they stop.
/* global Run */
/* exported Feed */

const RETRY_MS = 500;
// The page's server speaks each second, and so does the rig's.
const SILENT_SECONDS = 5;
// Past this much news the page takes the server's bounded excerpt afresh, so as not to grow.
const MAX_CHARACTERS = 48e6;

class Feed {
    constructor(changed) {
        this.changed = changed;
        this.run = new Run();
        // "connecting", "live", "lost", or "silent" if a `watch` no longer hears its server.
        this.state = "connecting";
        this.connect();
        setInterval(() => this.checkSilence(), 1000);
    }

    connect() {
        this.quietSeconds = 0;
        this.source = new EventSource("events");
        const on = (name, handle) => this.source.addEventListener(name, ({ data }) => {
            this.quietSeconds = 0;
            handle(data);
        });
        on("begin", () => Object.assign(this, { incoming: new Run(), characters: 0 }));
        on("message", (line) => {
            this.incoming.add(JSON.parse(line));
            this.characters += this.incoming === this.run ? line.length : 0;
        });
        on("current", (age) => this.catchUp(Number(age)));
        on("error", () => this.lose());
    }

    // The run on show gives way only to one that has arrived whole.
    catchUp(age) {
        this.run = this.incoming;
        this.state = age < SILENT_SECONDS ? "live" : "silent";
        this.lastHeard = new Date(Date.now() - 1000 * age);
        this.changed();
        if (this.characters > MAX_CHARACTERS) {
            this.source.close();
            this.connect();
        }
    }

    // A pulled cable raises no error. Ticks are counted, since a busy page is late with all events.
    checkSilence() {
        if (++this.quietSeconds > SILENT_SECONDS) {
            this.lose();
        }
    }

    lose() {
        this.source.close();
        this.state = "lost";
        clearTimeout(this.retry);
        this.retry = setTimeout(() => this.connect(), RETRY_MS);
        this.changed();
    }
}
