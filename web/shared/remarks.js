// Flags, events and gaps, in words.
/* global card, counted, element, groupBy, wordsOf */
/* exported flagCard, eventCard */

const MAX_NUMBERS = 8;

function shortList(items, limit) {
    const more = items.length - limit;
    return element("ul", more > 0 && element("li.note", `${more} earlier ones are left out.`),
        items.slice(-limit).map((item) => element("li", item)));
}

function whichResults(messages) {
    return [...groupBy(messages, ({ type }) => type)].map(([type, group]) => {
        const which = group.length > MAX_NUMBERS ? `in ${counted(group.length, "result")}`
            : group.map(({ sequence }) => `#${sequence}`).join(", ");
        return `${wordsOf(type)} ${which}`;
    }).join("; ");
}

function flagCard(run, limit) {
    const flagged = run.results.flatMap((message) =>
        (message.flags || []).map((flag) => ({ flag, message })));
    // Flags that differ only in their figures are one kind, for which the latest speaks.
    const kinds = groupBy(flagged, ({ flag }) => flag.replace(/-?\d[\d.e+-]*/g, "#"));
    const items = [...kinds.values()].map((kind) => {
        const { flag } = kind[kind.length - 1];
        const which = (isSame) => whichResults(
            kind.filter((each) => (each.flag === flag) === isSame).map(({ message }) => message));
        const others = which(false) && `; with other figures, ${which(false)}`;
        return [flag, " ", element("span.note", `(${which(true)}${others})`)];
    });
    return card(items.length ? "flags.warning" : "flags", "Flags",
        items.length ? shortList(items, limit) : element("p", "No result is flagged."));
}

function eventCard(run, limit) {
    const gaps = run.all("gap").map((gap) =>
        `Lost: ${gap.lost_topic} ${gap.first_sequence} to ${gap.last_sequence} (${gap.reason})`);
    const items = [...run.all("event").map(({ text }) => text), ...gaps];
    return items.length > 0 && card("events", "Notes", shortList(items, limit));
}
