// The schema's fields, with their names and units as people write them.
/* global embedded, entriesOfParts */
/* exported fieldsOf, fieldOf, wordsOf, symbolOf, titleOf, unitText, roleField, numberOf,
   inShownUnit */

const [SCHEMA] = embedded("schema");
const [ROLE_UNITS] = embedded("roles");

// Any other field goes by its name.
const SYMBOLS = {
    angular_frequency: "ω",
    strain_amplitude: "γ₀",
    stress_amplitude: "σ₀",
    storage_modulus: "G′",
    loss_modulus: "G″",
    phase_angle: "δ",
    complex_modulus: "|G*|",
    complex_viscosity: "|η*|",
    viscosity: "η",
    kinematic_viscosity: "ν",
    n1: "N₁",
    loss_factor: "tan δ",
    minimum_strain_modulus: "G′M",
    large_strain_modulus: "G′L",
    minimum_rate_viscosity: "η′M",
    large_rate_viscosity: "η′L",
};
const WORDS = {
    n1: "N₁",
    measured_n1: "Measured N₁",
    model_n1: "Model N₁",
    reduced_chi_square: "Reduced χ²",
    step_name: "Step",
    si_unit: "SI unit",
    p99: "99 %",
    p999: "99.9 %",
};

// `type` is a message's name or a payload's.
function fieldsOf(type) {
    const payload = SCHEMA.Envelope.find((field) => field.name === type);
    return SCHEMA[payload ? payload.message : type];
}

function fieldOf(type, name) {
    return fieldsOf(type).find((field) => field.name === name);
}

function wordsOf(name) {
    const key = name.replace(/-/g, "_");
    const [, words] =
        [...Object.entries(WORDS), ...entriesOfParts("words")].find(([each]) => each === key) || [];
    return words || key.replace(/_/g, " ").replace(/^./, (letter) => letter.toUpperCase());
}

function symbolOf(name) {
    return SYMBOLS[name] || wordsOf(name);
}

// Such as "Storage modulus G′".
function titleOf(name) {
    return symbolOf(name) === wordsOf(name) ? wordsOf(name) : `${wordsOf(name)} ${symbolOf(name)}`;
}

function unitText(unit) {
    const whole = { "1": "", "degC": "°C", "deg": "°", "us": "µs", "delta_K": "K", "1/s": "s⁻¹" };
    return Object.keys(whole).includes(unit) ? whole[unit] : unit
        .replace(/([a-z])\.([a-z])/gi, "$1·$2")
        .replace(/([a-z])([234])\b/gi, (_, base, power) => base + "²³⁴"[power - 2]);
}

// A field for a channel's values, with a prefix that suits their `size`.
function roleField(role, size) {
    const si = ROLE_UNITS[role] || "1";
    if (si === "K") {
        return { name: role, si, unit: "degC", scale: 1, offset: 273.15 };
    }
    if (si === "1") {
        return { name: role, unit: "%", scale: 0.01, offset: 0 };
    }
    const fixed = si === "V" || si.startsWith("1/") || !(size > 0);
    const step = fixed ? 0 : Math.max(-3, Math.min(2, Math.floor(Math.log10(size) / 3)));
    const prefix = ["n", "µ", "m", "", "k", "M"][step + 3];
    return { name: role, unit: prefix + si, scale: 1000 ** step, offset: 0 };
}

// A Quantity's value or a plain number, in SI; NaN if it is absent.
function numberOf(value) {
    const number = value && typeof value === "object" ? value.value : value;
    return typeof number === "number" ? number : NaN;
}

function inShownUnit(field, value) {
    const shown = (key) => (value ? numberOf(value[key]) : NaN) / field.scale;
    return {
        value: (numberOf(value) - field.offset) / field.scale, u: shown("u"), u95: shown("u95"),
    };
}
