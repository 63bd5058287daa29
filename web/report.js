// Fills a report from the messages within it.
/* global Run, View, budgetTables, card, element, embedded, eventCard, facts, flagCard, fromParts,
   grid, groupBy, wordsOf */

function inputCard({ inputs }) {
    return card("inputs", "Inputs", inputs.map(({ name, size, sha256 }) => element("p",
        element("b", name === "-" ? "Standard input" : name),
        sha256 ? [`, ${size} bytes`, element("code", `SHA-256 ${sha256}`)]
            : ", a pipe or an unfinished file, which has no checksum")));
}

// A programme, or an order to the server, may change a setting during the run.
function settingsCard(run) {
    const stated = groupBy(run.all("description").flatMap(({ settings }) => settings),
        ({ key }) => key);
    const rows = [...stated].map(([key, all]) => {
        const values = all.map(({ value }) => value).filter((v, i, list) => v !== list[i - 1]);
        return [key, values.length > 3 ? `${values[0]}, in the end ${values.pop()}`
            : values.join(", then ")];
    });
    return card("settings", "Settings",
        rows.length > 0 && grid([{ name: "Setting" }, { name: "Value" }], rows),
        element("p.note", `All ${rows.length ? "others " : ""}have their defaults.`));
}

function budgetCards(run) {
    return run.resultTypes().map((type) => {
        const tables = budgetTables(run.all(type));
        return tables.length > 0 &&
            card("budgets", `Budgets: ${wordsOf(type)}`, element("div.scroll", tables));
    });
}

function heading(about, run, runId) {
    const { method, device, version, rate } = run.last("description");
    const time = new Date(about.unix_time * 1000).toISOString();
    const samples = new Set(run.results.map(({ sample }) => sample).filter(Boolean));
    const title = [[...samples].join(", "), wordsOf(method || "run")].filter(Boolean).join(": ");
    return element("header", element("h1", title), facts([
        ...fromParts("facts", run),
        ["Run", runId],
        ["Device", device && `${device}, ${rate} scans/s`],
        ["Recorded by", version && `rheodaq ${version}`],
        ["Written by", `rheodaq ${about.version}`],
        ["Written on", `${time.slice(0, 10)} ${time.slice(11, 16)} UTC`],
    ]));
}

function incompleteCard(run) {
    const notes = run.all("event").filter(({ kind }) => kind === "incomplete");
    return notes.length > 0 &&
        card("incomplete.warning", "Incomplete", notes.map(({ text }) => element("p", text)));
}

function showRun(about, runId, messages) {
    const run = new Run();
    const settings = about.settings || [];
    run.add({ type: "description", topic: "description", method: about.title, settings });
    messages.forEach((message) => run.add(message));
    const view = new View(Infinity);
    document.body.append(element("article.report", heading(about, run, runId),
        incompleteCard(run), flagCard(run, Infinity), eventCard(run, Infinity), view.figureArea,
        view.legend, view.tableArea, budgetCards(run), settingsCard(run), inputCard(about)));
    view.show(run);
}

function showReport() {
    const [about] = embedded("about");
    const runs = groupBy(embedded("message"), (message) => message.run_id);
    for (const [runId, messages] of runs.size ? runs : [["", []]]) {
        showRun(about, runId, messages);
    }
    document.title = document.querySelector("h1").textContent;
}

showReport();
