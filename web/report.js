// Fills a report from the messages within it.
/* global Library, View, budgetTables, card, element, embedded, eventCard, facts, flagCard,
   fromParts, grid, groupBy, runsOfReport, samplesOf, wordsOf */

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

function heading(about, run) {
    const { device, version, rate } = run.last("description");
    const time = new Date(about.unix_time * 1000).toISOString();
    const samples = samplesOf(run);
    // A procedure has several methods.
    const methods = new Set(run.all("description").map(({ method }) => method).filter(Boolean));
    const what = methods.size > 1 ? "procedure" : [...methods][0] || "run";
    const title = [samples.join(", "), wordsOf(what)].filter(Boolean).join(": ");
    return element("header", element("h1", title), facts([
        ...fromParts("facts", run),
        [samples.length > 1 ? "Samples" : "Sample", samples.join(", ")],
        ["Run", run.id],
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

function linkTo(node, text) {
    node.id = node.id || `part-${document.querySelectorAll("[id]").length + 1}`;
    return Object.assign(element("a", text), { href: `#${node.id}` });
}

// A line for each step's figures, one for the tables, and one for the rest.
function contentsOf(article, view) {
    const named = (node) => linkTo(node, node.querySelector("h2").firstChild.textContent);
    const steps = groupBy([...view.plots.values()], ({ figure }) => figure.step);
    const stepName = (step) => !step ? "In detail"
        : [step.title || "Figures", ...samplesOf(step)].join(", ");
    const lines = [
        ...[...steps].map(([step, plots]) => [stepName(step), plots.map(({ node }) => node)]),
        ["Tables", [...view.tableArea.children]],
        ["Records", [...article.querySelectorAll(":scope > .card")]],
    ];
    return lines.filter(([, nodes]) => nodes.length).map(([name, nodes]) =>
        element("li", element("b", name), nodes.map(named)));
}

// Gives the run's part of the contents.
function showRun(about, run, library) {
    const view = new View(library, Infinity);
    const article = element("article.report", heading(about, run), incompleteCard(run),
        flagCard(run, Infinity), eventCard(run, Infinity), view.figureArea, view.legend,
        view.tableArea, budgetCards(run), settingsCard(run), inputCard(about));
    document.body.append(article);
    view.show(run);
    const title = article.querySelector("h1");
    const lines = contentsOf(article, view);
    return [element("h3", linkTo(title, title.textContent)), element("ul", lines)];
}

function showReport() {
    const [about] = embedded("about");
    const [runs, library] = [runsOfReport(document), new Library()];
    const parts = runs.map((run) => showRun(about, run, library));
    const contents = element("nav.card.contents", element("h2", "Contents"),
        runs.length > 1 ? parts : parts[0][1]);
    // What is missing from a run is said before anything else.
    const first = document.querySelector("article");
    (first.querySelector(".incomplete") || first.querySelector("header")).after(contents);
    document.title = document.querySelector("h1").textContent;
}

showReport();
