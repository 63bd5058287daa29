// Results as tables, with the columns that the schema marks for people.
/* global element, facts, fieldsOf, measured, numberText, symbolOf, titleOf, unitText */
/* exported grid, resultTable, detailsOf */

const isNumeric = (field) => field.real || field.message === "Quantity";
const isNested = (field) => field.message && field.message !== "Quantity";
const isPresent = (value) => value !== undefined && value.length !== 0;

// A message such as a fit's parameter has a plain `value`, and its `u` beside it.
function valueIn(message, field) {
    return field.name === "value" ? message : message[field.name];
}

function textOf(field, value) {
    if (Array.isArray(value)) {
        return value.map((item) => textOf(field, item)).join(", ");
    }
    if (typeof value === "boolean") {
        return value ? "yes" : "no";
    }
    if (isNumeric(field)) {
        return numberText(field, value);
    }
    return field.name === "unit" ? unitText(value || "") : String(isPresent(value) ? value : "");
}

function columnsFor(type, messages) {
    return fieldsOf(type).filter((field) => field.tabled && !/^u(95)?$/.test(field.name) &&
        messages.some((message) => isPresent(message[field.name])));
}

// A column is {name, unit, isNumber}, and a row holds one text for each.
function grid(columns, rows) {
    const tag = (name, column) => column.isNumber ? `${name}.number` : name;
    const head = columns.map((column) => element(tag("th", column), column.name,
        column.unit && element("small", `(${unitText(column.unit)})`)));
    const body = rows.map((row) =>
        element("tr", row.map((text, i) => element(tag("td", columns[i]), text))));
    return element("table", element("thead", element("tr", head)), element("tbody", body));
}

function flagRow({ message, cells }, flag) {
    const cell = Object.assign(element("td.flag", flag), { colSpan: cells.length - 1 });
    return Object.assign(element("tr.flagged", element("td"), cell), { message });
}

function rowTable(type, messages) {
    const labels = ["sample", "step_name"]
        .filter((name) => messages.some((message) => message[name] !== messages[0][name]));
    const fields = [...labels.map((name) => ({ name })), ...columnsFor(type, messages)]
        .filter((field) => !isNested(field));
    const isNumber = (field) => isNumeric(field) || typeof messages[0][field.name] === "number";
    const numbers = (message) => message.sequence ? [String(message.sequence)] : [];
    const table = grid([
        ...numbers(messages[0]).map(() => ({ name: "#", isNumber: true })),
        ...fields.map((field) =>
            ({ name: symbolOf(field.name), unit: field.unit, isNumber: isNumber(field) })),
    ], messages.map((message) =>
        [...numbers(message), ...fields.map((field) => textOf(field, valueIn(message, field)))]));
    [...table.tBodies[0].rows].forEach((row, i) => {
        row.message = messages[i];
        row.after(...(row.message.flags || []).map((flag) => flagRow(row, flag)));
    });
    return table;
}

function factsOf(message, fields) {
    const text = (field) => isNumeric(field) && !Array.isArray(message[field.name])
        ? measured(field, message[field.name]) : textOf(field, message[field.name]);
    return facts(fields.map((field) => [titleOf(field.name), text(field)]));
}

// The values of a result for which its table has no column.
function detailsOf(message) {
    const fields = fieldsOf(message.type).filter((field) => !field.tabled && !isNested(field) &&
        isPresent(message[field.name]) && !Array.isArray(message[field.name]));
    return fields.length > 0 &&
        [element("h3", `More of #${message.sequence}`), factsOf(message, fields)];
}

// A result with tables of its own, such as a fit with its parameters.
function nestedTable(message) {
    const fields = columnsFor(message.type, [message]);
    return element("div.nested", element("h3", `#${message.sequence}`),
        factsOf(message, fields.filter((field) => !isNested(field))),
        (message.flags || []).map((flag) => element("p.flag", flag)),
        fields.filter(isNested)
            .map((field) => rowTable(field.message, [message[field.name]].flat())));
}

// Each row's `message` is the one that it shows.
function resultTable(type, messages) {
    return columnsFor(type, messages).some(isNested) ? messages.map(nestedTable)
        : rowTable(type, messages);
}
