// Fills a report from the messages within it.
/* global Run, View, budgetTables, card, element, embedded, eventCard, facts, flagCard, grid,
   wordsOf */

function inputCard({ inputs }) {
    return card("inputs", "Inputs", inputs.map(({ name, size, sha256 }) => element("p",
        element("b", name === "-" ? "Standard input" : name),
        sha256 ? [`, ${size} bytes`, element("code", `SHA-256 ${sha256}`)]
            : ", which was no plain file and so has no checksum")));
}

function settingsCard({ settings }) {
    return card("settings", "Settings",
        settings.length > 0 && grid([{ name: "Setting" }, { name: "Value" }],
            settings.map(({ key, value }) => [key, value])),
        element("p.note", `All ${settings.length ? "others " : ""}have this version's defaults.`));
}

function budgetCards(run) {
    return run.resultTypes().map((type) => {
        const tables = budgetTables(run.all(type));
        return tables.length > 0 &&
            card("budgets", `Budgets: ${wordsOf(type)}`, element("div.scroll", tables));
    });
}

function heading(about, run) {
    const { method, device, version, rate } = run.last("description");
    document.title = [run.setting("sample"), wordsOf(method || "run")].filter(Boolean).join(": ");
    const time = new Date(about.unix_time * 1000).toISOString();
    const verdict = run.last("verdict");
    return element("header", element("h1", document.title), facts([
        ["Verdict", verdict && (verdict.passed ? "pass" : "fail")],
        ["Device", device && `${device}, ${rate} scans/s`],
        ["Recorded by", version && `rheodaq ${version}`],
        ["Written by", `rheodaq ${about.version}`],
        ["Written on", `${time.slice(0, 10)} ${time.slice(11, 16)} UTC`],
    ]));
}

function showReport() {
    const [about] = embedded("about");
    const run = new Run();
    run.add({
        type: "description", topic: "description", method: about.title,
        settings: about.settings || [],
    });
    embedded("message").forEach((message) => run.add(message));
    const view = new View(Infinity);
    document.body.append(element("main.report", heading(about, run), flagCard(run, Infinity),
        view.figureArea, view.legend, view.tableArea, budgetCards(run), eventCard(run, Infinity),
        settingsCard(run.last("description")), inputCard(about)));
    view.show(run);
}

showReport();
