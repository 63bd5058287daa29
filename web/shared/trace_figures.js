// The channels over time, from the previews, with timed and averaged intervals shaded.
/* global extent, fromParts, groupBy, inShownUnit, register, roleField, styleAt, wordsOf */
/* exported cellStates, cellTitle, endOf, DEFAULT_SECONDS */

const COLUMNS = 600;
const DEFAULT_SECONDS = 10;
const WAVEFORM_ROLES = ["angle", "strain", "angular_velocity", "shear_rate", "torque", "stress"];

const endOf = ({ start, interval, traces }) =>
    start + interval * (traces.length && traces[0].minimum.length);

function cellStates(run) {
    const states = [...groupBy(run.all("cell_state"), ({ cell }) => cell).values()];
    return states.map((all) => all[all.length - 1]).sort((a, b) => a.cell - b.cell);
}

function cellTitle(run, cell) {
    return [`Cell ${cell}`, run.setting(`cells.${cell}.sample`)].filter(Boolean).join(": ");
}

// The extremes of trace `index` in each column of the time from `from` to `to`.
function columnsOf(previews, index, [from, to]) {
    const width = (to - from) / COLUMNS;
    const columns = [];
    for (const { start, interval, traces } of previews) {
        const { minimum, maximum } = traces[index] || { minimum: [] };
        minimum.forEach((low, i) => {
            const begin = start + i * interval;
            const [last, number] = [columns[columns.length - 1], Math.floor(begin / width)];
            if (low === null || begin + interval < from || begin > to) {
                return;
            }
            if (last && last.number === number) {
                last.end = begin + interval;
                last.low = Math.min(last.low, low);
                last.high = Math.max(last.high, maximum[i]);
            } else {
                columns.push({ number, begin, end: begin + interval, low, high: maximum[i] });
            }
        });
    }
    return columns;
}

// A line through both extremes of each column, in the signal's direction. Lost time is a gap.
function lineOf(columns, field) {
    const middle = (column) => column.low + column.high;
    return columns.flatMap((column, i) => {
        const { begin, end, low, high } = column;
        const [before, after] = [columns[i - 1] || column, columns[i + 1] || column];
        const values = middle(after) >= middle(before) ? [low, high] : [high, low];
        const points = values.map((value, k) => ({
            x: begin + (end - begin) * (0.05 + 0.9 * k), y: inShownUnit(field, value).value,
        }));
        return begin - before.end > end - begin ? [{ x: begin, y: NaN }, ...points] : points;
    });
}

// Traces of the first SI unit go on the left axis, and those of the second on the right.
function traceFigure(previews, traces, [from, to], more) {
    const within = previews.filter((preview) => endOf(preview) > from && preview.start < to);
    const figure = { x: { name: "Time", unit: "s", min: from, max: to }, series: [], ...more };
    const sides = [...groupBy(traces, ({ role }) => roleField(role).unit).values()];
    sides.slice(0, 2).forEach((side, isRight) => {
        const columns = side.map(({ index }) => columnsOf(within, index, [from, to]));
        const [low, high] = extent(columns.flat().flatMap((column) => [column.low, column.high]));
        const field = roleField(side[0].role, Math.max(-low, high));
        const lines = side.map(({ channel }, i) => ({
            kind: traces.length > 1 && channel,
            points: lineOf(columns[i], field),
            colour: styleAt(figure.series.length + i).colour,
            line: true,
            right: isRight,
        }));
        figure.series.push(...lines);
        figure[isRight ? "right" : "y"] = {
            name: wordsOf(side[0].role.replace(/.*_gate/, "gates")),
            unit: field.unit,
            symmetric: low < -high / 2 && high > -low / 2,
            span: field.si === "K" ? 1 : Math.max(-low, high) / field.scale / 5,
            colour: sides.length > 1 && side.length === 1 && lines[0].colour,
        };
    });
    return figure;
}

function bandsOf(run, cell, now) {
    const ofCell = (message) => message.cell === cell;
    return [
        ...fromParts("bands", run).filter(({ message }) => ofCell(message))
            .map((band) => ({ ...band, from: band.message.start, to: band.message.stop })),
        ...cellStates(run).filter(ofCell).filter(({ state }) => state === "timing")
            .map(({ since }) => ({ from: since, to: now, label: "timing" })),
    ];
}

// Reaches back over a cell's last two intervals, or to the chosen one.
function cellFigure(run, chosen, cell, traces, [first, now]) {
    const bands = bandsOf(run, cell, now);
    const oldest = [bands.find((band) => band.message === chosen), ...bands.slice(-2)];
    const from = extent(oldest.filter(Boolean).map((band) => band.from))[0];
    const isMelt = !traces.some(({ role }) => role.endsWith("gate"));
    const start = isMelt || !bands.length ? first : Math.max(first, from - (now - from) / 10);
    return traceFigure(run.all("preview"), traces, [start, now], {
        id: `traces-${cell}`,
        title: cellTitle(run, cell),
        note: `Shaded: the ${isMelt ? "averaged" : "timed"} intervals.`,
        size: isMelt ? "normal" : "first",
        bands,
    });
}

function rotationalFigures(run, traces, [first, now]) {
    const seconds = fromParts("seconds", run, now).find(Boolean) || DEFAULT_SECONDS;
    const previews = run.all("preview");
    const from = now - Math.max(seconds, 20 * run.last("preview").interval);
    const isMain = ({ role }) => WAVEFORM_ROLES.includes(role);
    const main = traces.filter(isMain);
    const others = [...groupBy(traces.filter((trace) => !isMain(trace)), ({ role }) => role)];
    return [
        ...main.length ? [traceFigure(previews, main, [Math.max(first, from), now],
            { id: "waveforms", title: "Waveforms" })] : [],
        ...others.map(([role, group]) => traceFigure(previews, group, [first, now],
            { id: `traces-${role}`, title: wordsOf(role), size: "minor" })),
    ];
}

function traceFigures(run, chosen) {
    const latest = run.last("preview");
    if (!latest) {
        return [];
    }
    const span = [run.all("preview")[0].start, endOf(latest)];
    const traces = latest.traces.map(({ channel, role, cell }, index) =>
        ({ channel, role: role || "voltage", cell, index }));
    const ofCell = ({ role }) => /gate$|^pressure$/.test(role);
    const cells = groupBy(traces.filter(ofCell), ({ cell }) => cell || 1);
    return [
        ...[...cells].map(([cell, group]) => cellFigure(run, chosen, cell, group, span)),
        ...rotationalFigures(run, traces.filter((trace) => !ofCell(trace)), span),
    ];
}

register({ place: 150, closeUps: traceFigures });
