// The messages of one run, by type.
/* exported Run */

class Run {
    constructor() {
        this.messages = new Map();
        this.results = [];
        this.pointsBeforeFit = [];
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
        this.link(message);
    }

    // A spectrum belongs to the result before it, and a curve's points to the fit after them.
    link(message) {
        if (message.type === "spectrum") {
            const result = this.all("oscillation").slice(-64).reverse()
                .find((candidate) => candidate.time === message.time);
            if (result) {
                result.spectrum = message;
            }
        } else if (message.type === "curve_point") {
            this.pointsBeforeFit.push(message);
        } else if (message.type === "fit") {
            message.points = this.pointsBeforeFit.splice(0);
        }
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
