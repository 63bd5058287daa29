// The controls, for a page that was opened with the secret.
/* global Orders, ProgrammeForm, QuantityField, button, card, element, fromParts, isOver,
   textField */
/* exported Operator */

const REFRESH_RETRY_MS = 1000;
const OLD_SECRET = "This page only watches, since its secret is not this server's. " +
    "To operate the rig, open the address that rheodaq printed at its start.";
const WATCHERS_KEY = "This page only watches: the server does not know its key as an operator's.";

// One setting, which is sent by its button or by Enter. What is being typed is not overwritten.
class SettingForm {
    constructor(operator, keys, field) {
        Object.assign(this, { keys, field });
        this.error = element("p.bad");
        this.node = element("form.setting",
            element("div.row", field.node, element("button", "Set")), this.error);
        this.node.oninput = () => this.node.classList.add("edited");
        this.node.onsubmit = async (event) => {
            event.preventDefault();
            const { error } = await operator.order("set", { key: field.key, value: field.value });
            this.error.textContent = error || "";
            this.node.classList.toggle("edited", Boolean(error));
        };
    }

    show(key, value) {
        if (`${key} ${value}` !== this.shown && !this.node.classList.contains("edited")) {
            this.shown = `${key} ${value}`;
            this.field.show(key, value || "");
        }
    }
}

function sampleField() {
    const input = Object.assign(textField("Sample", ""), { name: "sample" });
    return {
        key: "sample",
        node: element("label.field", element("span", "Name"), input),
        get value() { return input.value.trim(); },
        show: (key, value) => Object.assign(input, { value }),
    };
}

class Operator {
    constructor(feed, changed) {
        Object.assign(this, { feed, changed, orders: new Orders(), refusal: "", asking: 0 });
        this.refreshedFor = [];
        const labels = {
            start: "Start", pause: "Pause", skip: "Skip", abort: "Abort", stop: "Stop",
            tare: "Tare", clear: "Clear the trip",
        };
        this.buttons = Object.fromEntries(Object.entries(labels).map(([command, text]) =>
            [command, Object.assign(button(text, () => this.press(command)), { name: command })]));
        const { start, pause, skip, abort, stop, tare, clear } = this.buttons;
        tare.title = "Take the present torque and force as zero";
        skip.title = "Leave this point out, and go on with the next";
        abort.title = "Give up the rest of the programme";
        stop.title = "Make the drive safe at once. Start carries on from here";
        // On a phone the forms would push the plots of a running programme out of sight.
        const unfold = button("Show the controls", () => this.panel.classList.remove("folded"));
        unfold.className = "unfold";
        this.sample = new SettingForm(this, ["sample"], sampleField());
        this.forms = [];
        this.drive = card("drive", "Drive");
        this.programme = new ProgrammeForm(this);
        this.bar = element("fieldset.transport", clear, pause, skip, abort, start, stop);
        this.panel = element("fieldset.controls", unfold,
            card("sample", ["Sample", element("span.buttons", tare)], this.sample.node),
            this.drive, this.programme.node);
        window.addEventListener("hashchange", () => {
            this.orders.takeSecret();
            this.refreshedFor = [];
        });
    }

    // The rig's own setting, where a run's description has that of the programme's present point.
    setting(key) {
        return (this.settings.find((setting) => setting.key === key) || {}).value;
    }

    // Each server has a secret of its own, and may know the key behind it as a watcher's only.
    async refresh() {
        const { run } = this.feed;
        this.refreshedFor = [run, run.last("event")];
        this.asking++;
        const answer = await this.orders.send("status");
        this.asking--;
        this.refusal = answer.isForbidden ? OLD_SECRET : answer.watch_only ? WATCHERS_KEY : "";
        if (answer.messages) {
            const [status] = answer.messages;
            if (JSON.stringify(status.settings) !== JSON.stringify(this.settings)) {
                this.settings = status.settings;
                this.programme.checkSoon();
            }
            if (status.run_id === run.id) {
                run.add(status);
            }
        } else if (!this.refusal) {
            setTimeout(() => Object.assign(this, { refreshedFor: [] }), REFRESH_RETRY_MS);
        }
        this.changed();
    }

    // The next status may be a second away, so one is fetched.
    async order(command, more) {
        const answer = await this.orders.send(command, more);
        if (!answer.error) {
            await this.refresh();
        }
        return answer;
    }

    async command(name, command, more) {
        const { error } = await this.order(command, more);
        this.complaint = error ? `${name} failed: ${error}` : "";
        this.changed();
    }

    // After a programme, "start" alone would run it again, which is what Run is for.
    press(command) {
        const name = this.buttons[command].textContent;
        const { progress } = this.feed.run.last("status");
        return command === "start" && progress && isOver(progress)
            ? this.command(name, "programme", { value: "programme: []" })
            : this.command(name, command);
    }

    showSettings() {
        const rows =
            [...fromParts("controls", this), ...this.setting("bath.kind") ? [["temperature"]] : []];
        if (rows.join() !== this.forms.map(({ keys }) => keys).join()) {
            this.forms.forEach(({ node }) => node.remove());
            this.forms = rows.map((keys) =>
                new SettingForm(this, keys, new QuantityField(keys, "")));
            this.drive.append(...this.forms.map(({ node }) => node));
        }
        this.drive.hidden = !rows.length;
        for (const form of this.forms) {
            const key = form.keys.find((each) => this.setting(each)) || form.keys[0];
            form.show(key, this.setting(key));
        }
    }

    show() {
        const { run, state: connection } = this.feed;
        const { state, sample, progress, trip, paused } = run.last("status") || {};
        // Any event may tell of another operator's change.
        const isStale = this.refreshedFor[0] !== run || this.refreshedFor[1] !== run.last("event");
        const isLive = connection === "live" && state !== "ended";
        if (this.orders.secret && isLive && isStale && !this.asking) {
            this.refresh();
        }
        this.bar.hidden = this.panel.hidden = !this.settings || Boolean(this.refusal);
        this.bar.disabled = this.panel.disabled = !isLive;
        if (this.bar.hidden) {
            return;
        }
        const { start, pause, skip, abort, tare, clear } = this.buttons;
        const isUnderWay = Boolean(progress) && !isOver(progress);
        if (isUnderWay !== this.wasUnderWay) {
            this.wasUnderWay = isUnderWay;
            this.panel.classList.toggle("folded", isUnderWay);
        }
        start.disabled = Boolean(trip) || (state === "running" && !paused);
        start.firstChild.data = isUnderWay && (paused || progress.point > 1) ? "Resume" : "Start";
        this.programme.runArea.disabled = isUnderWay && state === "running";
        tare.disabled = state !== "running";
        clear.hidden = !trip;
        pause.hidden = skip.hidden = abort.hidden = !isUnderWay || Boolean(trip);
        pause.disabled = state !== "running" || paused;
        this.sample.show("sample", sample);
        this.showSettings();
        this.programme.offer();
    }
}
