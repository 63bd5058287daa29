// Chart.js scales as a journal would draw them. An axis is {name, unit, log, min, max, span}, where
// `span` is the least that a linear one covers, so that it does not magnify the last digits.
// A linear one may be `symmetric`, and have a `step`, `whole` ticks only, or `names` for those.
/* global extent, plain, powerOfTen, scientific, unitText */
/* exported INK, scaleOf */

const INK = "#1f2933";

// Room around the values, out to a 1, 2 or 5, or to a nearer digit if they span less than a decade.
function logLimits([low, high]) {
    const room = Math.max(1.15, (high / low) ** 0.02);
    const mantissas = high < 10 * low ? [1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10] : [1, 2, 5, 10];
    const steps = (number) => mantissas.map((m) => m * 10 ** Math.floor(Math.log10(number)));
    return {
        min: steps(low / room).reverse().find((step) => step <= low / room),
        max: steps(high * room).find((step) => step >= high * room),
    };
}

function logTicks({ min, max }) {
    const decades = Math.log10(max / min);
    const mantissas = decades > 6 ? [1]
        : [1, ...decades < 0.75 ? [1.5] : [], 2, 3, 4, 5, 6, 7, 8, 9];
    const ticks = [];
    for (let exponent = Math.floor(Math.log10(min)); 10 ** exponent <= max * 1.001; exponent++) {
        for (const mantissa of mantissas) {
            const value = mantissa * 10 ** exponent;
            const named = (decades < 0.75 && (decades < 0.4 || mantissa < 7 || mantissa === 8)) ||
                (decades < 2.1 && [2, 5].includes(mantissa)) ||
                (mantissa === 1 && exponent % Math.ceil(decades / 8) === 0);
            const asPower = decades >= 2.1 && (max > 2e4 || min < 5e-3);
            const text = asPower ? powerOfTen(exponent) : max > 2e5 ? scientific(value, 3)
                : plain(value, 3);
            ticks.push({ value, isDecade: mantissa === 1, text: named ? text : "" });
        }
    }
    return ticks.filter(({ value }) => value >= min * 0.999 && value <= max * 1.001);
}

function logScale(axis, values) {
    const range = values.some((value) => value > 0) ? extent(values) : [1, 10];
    return {
        type: "logarithmic",
        ...logLimits([axis.min > 0 ? axis.min : range[0], range[1]]),
        afterBuildTicks: (scale) => Object.assign(scale, { ticks: logTicks(scale) }),
        grid: {
            color: ({ tick }) => tick && tick.isDecade ? "#d3d9df" : "#eff2f4",
            tickColor: ({ tick }) => tick && tick.text ? INK : "#9aa5b1",
        },
        ticks: { autoSkip: false, callback: (value, i, ticks) => ticks[i].text },
    };
}

function linearScale(axis, values) {
    const [low, high] = values.length ? extent(values) : [0, 1];
    const middle = axis.symmetric ? 0 : (low + high) / 2;
    const half = 1.08 * Math.max(high - middle, middle - low, (axis.span || 0) / 2);
    return {
        type: "linear",
        min: axis.min,
        max: axis.max,
        suggestedMin: low >= 0 && !axis.symmetric ? Math.max(0, middle - half) : middle - half,
        suggestedMax: middle + half,
        grid: {
            color: ({ tick }) => tick && tick.value === 0 ? "#aab4be" : "#e6eaed",
            tickColor: INK,
        },
        ticks: {
            includeBounds: false,
            maxTicksLimit: axis.names ? 25 : 9,
            stepSize: axis.step,
            precision: axis.whole ? 0 : undefined,
            callback: (value) => axis.names ? axis.names[value] : plain(value, 10),
        },
    };
}

function scaleOf(axis, values, hasGrid) {
    const scale = axis.log ? logScale(axis, values) : linearScale(axis, values);
    const unit = unitText(axis.unit || "");
    const text = unit ? `${axis.name} (${unit})` : axis.name;
    scale.title = { display: Boolean(axis.name), text, color: axis.colour || INK };
    Object.assign(scale.ticks, { color: axis.colour || INK, maxRotation: 0, padding: 4 });
    Object.assign(scale.grid, { drawOnChartArea: hasGrid, drawBorder: false, tickLength: 4 });
    return scale;
}
