// Results of one type as a CSV file, in SI and at full precision.
/* global fieldsOf */
/* exported downloadCsv */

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
        } else if (field.message) {
            [value || []].flat().forEach((item, i) =>
                flatten(item, field.message, `${name}.${item.order || i + 1}.`, put));
        } else {
            put(name + unit, Array.isArray(value) ? value.join("; ") : value);
        }
    }
}

function csvOf(run, type) {
    const headers = new Map([["sequence", true], ["sample", run.setting("sample")]]);
    const rows = run.all(type).map((message) => {
        const row = new Map([["sequence", message.sequence], ["sample", message.sample]]);
        flatten(message, type, "", (header, value) => {
            row.set(header, value);
            headers.set(header, headers.get(header) || value !== undefined);
        });
        return row;
    });
    const used = [...headers.keys()].filter((header) => headers.get(header));
    return [used, ...rows.map((row) => used.map((header) => row.get(header)))]
        .map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
}

function downloadCsv(run, type) {
    const isWhole = run.all(type).length === run.total(type);
    // Without the byte-order mark, Excel takes UTF-8 for Latin-1.
    const file = new Blob(["\ufeff", csvOf(run, type)], { type: "text/csv" });
    const link = document.createElement("a");
    link.href = URL.createObjectURL(file);
    link.download = isWhole ? `${type}.csv` : `${type}-incomplete.csv`;
    link.click();
    URL.revokeObjectURL(link.href);
}
