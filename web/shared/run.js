// The messages of one run, by type, and the parts that methods add to the page.
/* exported Run, register, fromParts, entriesOfParts */

const PARTS = [];

// docs/page.md says what a part may hold.
function register(part) {
    PARTS.push(part);
    PARTS.sort((a, b) => a.place - b.place);
}

const fromParts = (hook, ...given) =>
    PARTS.flatMap((part) => hook in part ? part[hook](...given) : []);
const entriesOfParts = (table) => PARTS.flatMap((part) => Object.entries(part[table] || {}));

class Run {
    constructor() {
        this.messages = new Map();
        this.results = [];
    }

    // A result gains its `sample`, since the name can change during a run.
    add(message) {
        if (!this.messages.has(message.type)) {
            this.messages.set(message.type, []);
        }
        this.messages.get(message.type).push(message);
        if (message.topic.startsWith("result.")) {
            this.results.push(Object.assign(message, { sample: this.setting("sample") }));
        }
        fromParts("link", this, message);
    }

    all(type) {
        return this.messages.get(type) || [];
    }

    last(type) {
        return this.all(type).slice(-1)[0];
    }

    // How many there have been, with those that are not kept here.
    total(type) {
        return this.last(type) ? this.last(type).sequence : 0;
    }

    resultTypes() {
        return [...this.messages.keys()].filter((type) => this.last(type).topic !== type);
    }

    setting(key) {
        const { settings } = this.last("description") || { settings: [] };
        return (settings.find((setting) => setting.key === key) || {}).value;
    }
}
