// The messages of one run, by type and by step, and the parts that methods add to the page.
/* exported Run, register, fromParts, entriesOfParts, samplesOf, isOver */

const PARTS = [];

// docs/architecture.md says what a part may hold.
function register(part) {
    PARTS.push(part);
    PARTS.sort((a, b) => a.place - b.place);
}

const fromParts = (hook, ...given) =>
    PARTS.flatMap((part) => hook in part ? part[hook](...given) : []);
const entriesOfParts = (table) => PARTS.flatMap((part) => Object.entries(part[table] || {}));

const samplesOf = ({ results }) =>
    [...new Set(results.map(({ sample }) => sample))].filter(Boolean);

const isOver = (progress) => ["done", "aborted"].includes(progress.activity);

class Messages {
    constructor() {
        this.messages = new Map();
        this.results = [];
    }

    keep(message) {
        if (!this.messages.has(message.type)) {
            this.messages.set(message.type, []);
        }
        this.messages.get(message.type).push(message);
        if (message.topic.startsWith("result.")) {
            this.results.push(message);
        }
    }

    all(type) {
        return this.messages.get(type) || [];
    }

    last(type) {
        return this.all(type).slice(-1)[0];
    }

    setting(key) {
        const { settings } = this.last("description") || { settings: [] };
        return (settings.find((setting) => setting.key === key) || {}).value;
    }
}

// The results of one step of a programme, or with the `number` 0 those outside any.
class Step extends Messages {
    constructor(run, number, name) {
        super();
        Object.assign(this, { run, number, name, id: run.steps.length });
        run.all("description").slice(-1).forEach((description) => this.keep(description));
    }

    get title() {
        return this.number ? [`Step ${this.number}`, this.name].filter(Boolean).join(": ") : "";
    }

    figures() {
        if (this.drawnResults !== this.results.length) {
            this.drawnResults = this.results.length;
            this.drawn = fromParts("figures", this).map((figure) => ({ ...figure, step: this }));
        }
        return this.drawn;
    }
}

class Run extends Messages {
    constructor() {
        super();
        this.steps = [];
        this.count = 0;
    }

    add(message) {
        this.count++;
        this.id = this.id || message.run_id;
        this.keep(message);
        if (message.topic.startsWith("result.")) {
            message.sample = message.sample || this.setting("sample");
            this.latestStep = this.stepFor(message);
            this.latestStep.keep(message);
        } else if (message.type === "progress" ? isOver(message) : message.kind === "programme") {
            this.place = undefined;
        }
        fromParts("link", this, message);
    }

    // In older recordings a result does not state its step, and the progress before it tells.
    placeOf({ step, point, step_name: name, measurement }) {
        this.statesSteps = this.statesSteps || point > 0 || Boolean(measurement);
        const progress = this.last("progress") || {};
        return point > 0 ? { step, point, name }
            : !this.statesSteps && !isOver(progress) && progress.point > 0 && progress;
    }

    // A programme that is run again has steps of its own.
    stepFor(result) {
        const [before, place] = [this.place, this.placeOf(result)];
        this.place = place;
        const known = !place ? this.steps.find(({ number }) => !number)
            : before && before.step === place.step && before.name === place.name &&
                before.point <= place.point && this.latestStep;
        if (!known) {
            this.steps.push(new Step(this, place ? place.step : 0, place ? place.name : ""));
        }
        return known || this.steps[this.steps.length - 1];
    }

    // How many there have been, with those that are not kept here.
    total(type) {
        return this.last(type) ? this.last(type).sequence : 0;
    }

    resultTypes() {
        return [...this.messages.keys()].filter((type) => this.last(type).topic !== type);
    }
}
