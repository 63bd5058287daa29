// The form that builds a programme. The server checks it as it is typed, before anything moves.
/* global QuantityField, button, card, counted, duration, element, fileButton, fromParts, menu,
   saveFile, textField */
/* exported ProgrammeForm */

const CHECK_DELAY_MS = 300;
const CONDITIONS = {
    temperature: "", "hold.within": "0.1 K", "hold.for": "1 min", wait: "", settle: "",
};

// Anything but plain words is quoted, so that no name can become YAML of its own.
const yamlText = (text) => /^\w[\w .%/-]*$/.test(text) && !/^null$| $/i.test(text) ? text
    : JSON.stringify(text).replace(/[\u007f-\u009f\u2028\u2029]/g, " ");

// A comma with no space after it may be a decimal one, and is left for the server to judge.
function yamlValue(value) {
    if (typeof value === "object") {
        return `{from: ${yamlText(value.from)}, to: ${yamlText(value.to)}}`;
    }
    const items = value.split(/\s*;\s*|,\s+/).map(yamlText);
    return items.length > 1 ? `[${items.join(", ")}]` : items[0];
}

// A step is {name, method, KEY: VALUE, ...}. A KEY such as "strain|stress" offers a choice.
class StepForm {
    constructor(step, actions) {
        const { name, method, ...values } = step;
        this.method = method;
        this.name = Object.assign(textField("Name of the step", name), { name: "name" });
        const own = Object.keys(values).filter((key) => !(key in CONDITIONS));
        const field = (key) => new QuantityField(key.split("|"), { ...CONDITIONS, ...values }[key]);
        const [main, more] = [own.map(field), Object.keys(CONDITIONS).map(field)];
        this.fields = [...main, ...more];
        const action = ([text, title, act]) =>
            Object.assign(button(text, () => act(this)), { title, ariaLabel: title });
        this.node = element("li.step",
            element("div.row", this.name, element("span.buttons", actions.map(action))),
            main.map(({ node }) => node), element("details",
                element("summary", "Temperature and waiting"), more.map(({ node }) => node)));
    }

    get step() {
        const values = this.fields.map(({ key, keys, value }) =>
            [[...new Set([key, ...keys])].join("|"), value]);
        return { name: this.name.value, method: this.method, ...Object.fromEntries(values) };
    }

    yaml() {
        const { name, temperature } = this.step;
        const lines = this.fields
            .filter(({ key, value }) => key in CONDITIONS ? value : true)
            .filter(({ key }) => temperature || !key.startsWith("hold."))
            .map(({ key, value }) => `${key}: ${yamlValue(value)}`);
        return `  - ${[
            name.trim() && `name: ${yamlText(name.trim())}`,
            this.method && `method: ${this.method}`,
            ...lines,
        ].filter(Boolean).join("\n    ")}\n`;
    }
}

class ProgrammeForm {
    constructor(operator) {
        this.operator = operator;
        this.steps = [];
        this.list = element("ol.steps");
        this.adder = element("div.row");
        this.text = Object.assign(element("textarea"),
            { hidden: true, rows: 12, spellcheck: false });
        this.text.setAttribute("aria-label", "The programme as YAML");
        this.verdict = element("p.verdict");
        this.verdict.setAttribute("role", "status");
        this.runButton = button("Run", () => this.run());
        this.runButton.className = "primary";
        // One stray click must not throw away hours of a running programme.
        this.runArea = element("fieldset.row", this.runButton);
        this.modeButton = button("As text", () => this.editText(this.text.hidden && this.yaml()));
        this.node = card("programme", ["Programme", element("span.buttons", this.modeButton)],
            this.list, this.adder, this.text, this.verdict, element("div.row", this.runArea,
                button("Save YAML", () => saveFile("programme.yaml", new Blob([this.yaml()]))),
                fileButton("Open…", ".yaml,.yml", (text) => this.editText(text))));
        this.node.oninput = this.node.onchange = () => this.changed();
        JSON.parse(sessionStorage.getItem("steps") || "[]").forEach((step) => this.add(step));
    }

    // The form's steps all need a drive. Whether this one can do a step, the check tells.
    offer() {
        const isDriven = this.operator.settings.some(({ key }) => key.startsWith("drive."));
        const kinds = isDriven ? fromParts("steps", this.operator) : [];
        const names = kinds.map(({ name }) => name).join();
        if (names !== this.offered) {
            this.offered = names;
            const options = [["", "Add a step…"], ...kinds.map(({ name }, i) => [`${i}`, name])];
            const adder = menu(options, "", (index) => {
                this.add(fromParts("steps", this.operator)[index]);
                adder.value = "";
            });
            adder.setAttribute("aria-label", "Add a step");
            this.adder.replaceChildren(isDriven ? adder
                : element("p.note", "This rig has no drive. Write its programme as text."));
        }
    }

    add(step) {
        const move = (by) => (form) => {
            const from = this.steps.indexOf(form);
            this.steps.splice(from, 1);
            this.steps.splice(Math.max(0, from + by), 0, ...by ? [form] : []);
            this.arrange();
        };
        this.steps.push(new StepForm(step,
            [["↑", "Move up", move(-1)], ["↓", "Move down", move(1)], ["×", "Remove", move(0)]]));
        this.arrange();
    }

    arrange() {
        this.list.replaceChildren(...this.steps.map(({ node }) => node));
        this.changed();
    }

    // With `false`, goes back to the form.
    editText(text) {
        const isText = text !== false;
        this.text.value = text || "";
        [this.text.hidden, this.list.hidden, this.adder.hidden] = [!isText, isText, isText];
        this.modeButton.textContent = isText ? "Back to the form" : "As text";
        this.changed();
    }

    yaml() {
        return !this.text.hidden ? this.text.value
            : `programme:\n${this.steps.map((step) => step.yaml()).join("")}`;
    }

    say(text, isBad) {
        this.verdict.textContent = text;
        this.verdict.classList.toggle("bad", Boolean(isBad));
    }

    // Leaving a field for the button is a change too, and must not disable it under the pointer.
    changed() {
        sessionStorage.setItem("steps", JSON.stringify(this.steps.map(({ step }) => step)));
        if (this.yaml() !== this.judged) {
            this.judged = this.yaml();
            this.runButton.disabled = true;
            this.checkSoon();
        }
    }

    checkSoon() {
        clearTimeout(this.timer);
        this.timer = setTimeout(() => this.check(), CHECK_DELAY_MS);
    }

    async check() {
        const value = this.yaml();
        if (this.text.hidden && !this.steps.length) {
            this.runButton.disabled = true;
            this.say("");
            return;
        }
        const { error, point_count: points, time_left: seconds } =
            await this.operator.orders.send("check", { value });
        if (value === this.yaml()) {
            this.runButton.disabled = Boolean(error);
            this.say(error || `${counted(points, "point")}, at least ${duration(seconds)}`, error);
        }
    }

    run() {
        this.operator.command("Run", "programme", { value: this.yaml() });
    }
}
