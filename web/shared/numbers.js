// Numbers as people read them.
/* global inShownUnit, unitText */
/* exported withMinus, powerOfTen, scientific, plain, twoDigits, isWide, rounded, numberText,
   measured, nominal, duration, counted, extent */

const MAX_DIGITS = 9;

const decade = (number) => Math.floor(Math.log10(Math.abs(number)));
const withMinus = (text) => text.replace(/^-/, "−");
const isExtreme = (lead) => lead > 6 || lead < -4;

function powerOfTen(exponent) {
    return `10${String(exponent).replace(/./g, (c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] || "⁻")}`;
}

function scientific(number, digits) {
    const [mantissa, exponent] = number.toExponential(digits - 1).split("e").map(Number);
    return `${withMinus(String(mantissa))}×${powerOfTen(exponent)}`;
}

// With at most `digits` significant ones.
function plain(number, digits = 6) {
    if (!Number.isFinite(number)) {
        return "";
    }
    const short = Number(number.toPrecision(digits));
    return short && isExtreme(decade(short)) ? scientific(short, digits) : withMinus(String(short));
}

function twoDigits(number) {
    return number >= 1e-4 && number < 10 ? number.toPrecision(2) : plain(number, 2);
}

// With few degrees of freedom, twice u falls well short of the 95 % interval.
const isWide = ({ u, u95 }) => u95 > 2.5 * u;

// Gives u two significant digits and the value the same last place, as the terminal does.
function withU({ value, u }, digitsWithoutU) {
    if (!(u > 0) || !Number.isFinite(value)) {
        return plain(value, digitsWithoutU);
    }
    const lead = decade(Math.max(Math.abs(value), u));
    const place = decade(u / 0.995) - 1;
    if (lead - place >= MAX_DIGITS) {
        return `${plain(value, MAX_DIGITS)} ± ${plain(u, 2)}`;
    }
    const exponent = isExtreme(lead) ? lead : 0;
    const digits = (number) => (Math.round(number / 10 ** place) * 10 ** (place - exponent))
        .toFixed(Math.max(0, exponent - place));
    const text = `${withMinus(digits(value))} ± ${digits(u)}`;
    return exponent ? `(${text})×${powerOfTen(exponent)}` : text;
}

function rounded(quantity, digitsWithoutU) {
    const wide = isWide(quantity) ? ` (u95 ${twoDigits(quantity.u95)})` : "";
    return withU(quantity, digitsWithoutU) + wide;
}

// In the field's unit. Without a u, a deviation or a latency is not worth many digits.
function numberText(field, value) {
    return rounded(inShownUnit(field, value), ["%", "us"].includes(field.unit) ? 3 : undefined);
}

function withUnit(text, field) {
    const unit = unitText(field.unit);
    return text && (unit === "°" ? text + unit : `${text} ${unit}`.trim());
}

// Such as "1.234 ± 0.012 kPa".
function measured(field, value) {
    return withUnit(numberText(field, value), field);
}

// A condition, short enough for a legend: "0 °C" for a bath at 0.003787 °C.
function nominal(field, value) {
    const shown = inShownUnit(field, value);
    const number = field.si === "K" ? Math.round(10 * shown.value) / 10
        : Math.abs(shown.value) < shown.u ? 0 : shown.value;
    return withUnit(plain(number, field.si === "K" || field.si === "rad/s" ? 4 : 3), field);
}

function duration(seconds) {
    const whole = Math.round(seconds);
    if (whole < 60) {
        return `${whole} s`;
    }
    return whole < 3600 ? `${Math.floor(whole / 60)} min ${whole % 60} s`
        : `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

function counted(count, noun) {
    return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

// The least and the greatest of those that are numbers.
function extent(numbers) {
    let [low, high] = [Infinity, -Infinity];
    for (const number of numbers) {
        low = number < low ? number : low;
        high = number > high ? number : high;
    }
    return [low, high];
}
