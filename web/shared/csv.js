// Results of one type as a CSV file, in SI and at full precision.
/* global fieldsOf, saveFile */
/* exported csvFile, downloadCsv */

// A spreadsheet would run text that starts like a formula, unless an apostrophe leads it.
function csvCell(value) {
    if (typeof value !== "string") {
        return value === undefined || value === null ? "" : String(value);
    }
    const text = /^\s*[=+\-@]|^['\t\r]/.test(value) ? `'${value}` : value;
    return /[",;\t\r\n]/.test(text) ? `"${text.replace(/"/g, "\"\"")}"` : text;
}

// Calls put(header, value) for each value within `message`.
function flatten(message, type, prefix, put) {
    for (const field of fieldsOf(type).filter(({ name }) => name !== "budgets")) {
        const [name, value] = [prefix + field.name, message[field.name]];
        const unit = field.si ? ` [${field.si}]` : "";
        if (field.message === "Quantity") {
            put(name + unit, value && value.value);
            put(`u_${name}${unit}`, value && value.u);
            put(`u95_${name}${unit}`, value && value.u95);
        } else if (field.message) {
            [value || []].flat().forEach((item, i) =>
                flatten(item, field.message, `${name}.${item.order || i + 1}.`, put));
        } else {
            put(name + unit, Array.isArray(value) ? value.join("; ") : value);
        }
    }
}

// Each row is a Map from headers to values. A column without any value is left out.
function csvFile(rows) {
    const headers = new Map();
    rows.forEach((row) => row.forEach((value, header) =>
        headers.set(header, headers.get(header) || value !== undefined)));
    const used = [...headers.keys()].filter((header) => headers.get(header));
    const lines = [used, ...rows.map((row) => used.map((header) => row.get(header)))]
        .map((cells) => `${cells.map(csvCell).join(",")}\r\n`);
    // Without the byte-order mark, Excel takes UTF-8 for Latin-1.
    return new Blob(["\ufeff", ...lines], { type: "text/csv" });
}

function downloadCsv(run, type) {
    const rows = run.all(type).map((message) => {
        const row = new Map(["sequence", "sample", "step", "point", "step_name"]
            .map((name) => [name, message[name] || undefined]));
        flatten(message, type, "", (header, value) => row.has(header) || row.set(header, value));
        return row;
    });
    const isWhole = rows.length === run.total(type);
    saveFile(isWhole ? `${type}.csv` : `${type}-incomplete.csv`, csvFile(rows));
}
