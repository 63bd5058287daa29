// Each channel's present value, large enough to read from the rig.
/* global DEFAULT_SECONDS, element, endOf, extent, fromParts, inShownUnit, roleField, unitText,
   withMinus, wordsOf */
/* exported readouts */

// The number of decimals follows the recent peak, so that the digits do not dance.
function readout(previews, index) {
    const traces = previews.map((preview) => preview.traces[index]).filter(Boolean);
    const { channel, role, minimum, maximum } = traces[traces.length - 1];
    const [low, high] = extent(traces.flatMap((trace) => [...trace.minimum, ...trace.maximum])
        .filter((value) => value !== null));
    const field = roleField(role || "voltage", Math.max(-low, high));
    const shown = (value) => inShownUnit(field, value).value;
    const peak = Math.max(-shown(low), shown(high));
    const decimals = field.si === "K" ? 2 : peak >= 100 ? 1 : peak >= 10 ? 2 : 3;
    const text = (value) => withMinus(shown(value).toFixed(decimals).replace(/^-([0.]*)$/, "$1"));
    const last = minimum.length - 1;
    const isKnown = Number.isFinite(minimum[last]);
    const node = element("div.card.readout", element("div.note", wordsOf(channel)),
        element("output", isKnown ? text((minimum[last] + maximum[last]) / 2) : "–"), " ",
        unitText(field.unit), element("div.note", isKnown && `${text(low)} to ${text(high)}`));
    node.dataset.channel = channel;
    return node;
}

function readouts(run) {
    const latest = run.last("preview");
    if (!latest) {
        return [];
    }
    const now = endOf(latest);
    const seconds = fromParts("seconds", run, now).find(Boolean) || DEFAULT_SECONDS;
    const recent = run.all("preview").filter((preview) => endOf(preview) > now - seconds);
    return latest.traces.map((_, index) => readout(recent, index));
}
