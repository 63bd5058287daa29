// Fields for quantities: a number with a menu of units, so that "2" cannot mean 200 %.
/* global element, menu, unitText, wordsOf */
/* exported QuantityField, textField */

const TIME_UNITS = ["s", "min", "h"];
// By the last part of a key.
const FIELD_UNITS = {
    frequency: ["rad/s", "Hz"],
    strain: ["%"],
    stress: ["Pa", "kPa"],
    shear_rate: ["1/s"],
    level: ["V"],
    temperature: ["degC", "K"],
    within: ["K"],
    settle: ["%"],
    duration: TIME_UNITS,
    recovery: TIME_UNITS,
    wait: TIME_UNITS,
    for: TIME_UNITS,
};
const FIELD_WORDS = { within: "Hold within", for: "Hold for", settle: "Settle within" };

const isBare = (text) => /^[-+\d\s.,;e]+$/i.test(text);
const lastPart = (key) => key.replace(/.*\./, "");
const fieldWords = (key) => FIELD_WORDS[lastPart(key)] || wordsOf(lastPart(key));

function textField(label, value) {
    const input = Object.assign(element("input"), { value, autocomplete: "off" });
    input.setAttribute("aria-label", label);
    return input;
}

class QuantityField {
    // `keys` are those to choose from, the first being chosen. `value` is a text or {from, to}.
    constructor(keys, value) {
        this.keys = keys;
        this.isRange = typeof value === "object";
        this.inputs = (this.isRange ? ["from", "to"] : [""])
            .map((end) => Object.assign(textField(`${fieldWords(keys[0])} ${end}`.trim(), ""),
                { name: [lastPart(keys[0]), end].filter(Boolean).join(".") }));
        this.unitArea = element("span.unit");
        // A strain's number must not become a stress's.
        this.keyMenu = keys.length > 1 &&
            menu(keys.map((key) => [key, fieldWords(key)]), keys[0], (key) => this.show(key, ""));
        const [first, second] = this.inputs;
        this.node = element("div.field", this.keyMenu || element("span", fieldWords(keys[0])),
            element("span.entry", first, second && ["to", second], this.unitArea));
        this.node.oninput = () => this.markUnit();
        this.show(keys[0], value);
    }

    markUnit() {
        const isUnused = this.inputs.every(({ value }) => value && !isBare(value));
        this.unitArea.style.visibility = isUnused ? "hidden" : "";
    }

    show(key, value) {
        this.key = key;
        const units = FIELD_UNITS[lastPart(key)] || [];
        const parts = (typeof value === "object" ? [value.from, value.to] : [value, value])
            .map((text) => /^(.*?[\d.])\s*([^\d\s.,;]\S*|1\/s)?$/.exec(text) || [text, text]);
        const unit = parts[0][2];
        this.inputs.forEach((input, i) => {
            const [text, number, own] = parts[i];
            const scale = !own && units[0] === "%" ? 100 : 1;
            input.value = own && !units.includes(own) ? text
                : number && !isNaN(number) ? Number((scale * number).toPrecision(6)) : number;
        });
        this.unitMenu = menu(units.map((each) => [each, unitText(each)]), unit);
        this.unitMenu.setAttribute("aria-label", "Unit");
        this.unitArea.replaceChildren(units.length > 1 ? this.unitMenu : unitText(units[0] || ""));
        this.markUnit();
        if (this.keyMenu) {
            this.keyMenu.value = key;
        }
    }

    // A unit that is typed wins over the menu's.
    get value() {
        const [from, to] = this.inputs.map(({ value }) => value.trim()).map((text) =>
            isBare(text) ? `${text} ${this.unitMenu.value}`.trim() : text);
        return this.isRange ? { from, to } : from;
    }
}
