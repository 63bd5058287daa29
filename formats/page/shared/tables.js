// Results as tables, with the columns that the schema marks for people.
/* global element, facts, fieldsOf, inShownUnit, measured, rounded, symbolOf, unitText, wordsOf */
/* exported grid, resultTable */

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
        return rounded(inShownUnit(field, value));
    }
    return field.name === "unit" ? unitText(value || "") : String(isPresent(value) ? value : "");
}

function columnsFor(type, messages) {
    return fieldsOf(type).filter((field) => (field.tabled || field.name === "flags") &&
        field.name !== "u" && messages.some((message) => isPresent(message[field.name])));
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

function rowTable(type, messages) {
    const fields = columnsFor(type, messages).filter((field) => !isNested(field));
    const isNumber = (field) => isNumeric(field) || typeof messages[0][field.name] === "number";
    const numbers = (message) => message.sequence ? [String(message.sequence)] : [];
    const table = grid([
        ...numbers(messages[0]).map(() => ({ name: "#", isNumber: true })),
        ...fields.map((field) =>
            ({ name: symbolOf(field.name), unit: field.unit, isNumber: isNumber(field) })),
    ], messages.map((message) =>
        [...numbers(message), ...fields.map((field) => textOf(field, valueIn(message, field)))]));
    messages.forEach((message, i) => Object.assign(table.tBodies[0].rows[i], { message }));
    return table;
}

// A result with tables of its own, such as a fit with its parameters.
function nestedTable(message) {
    const fields = columnsFor(message.type, [message]);
    const text = (field) => isNumeric(field) && !Array.isArray(message[field.name])
        ? measured(field, message[field.name]) : textOf(field, message[field.name]);
    return element("div.nested",
        facts(fields.filter((field) => !isNested(field))
            .map((field) => [wordsOf(field.name), text(field)])),
        fields.filter(isNested)
            .map((field) => rowTable(field.message, [message[field.name]].flat())));
}

// Each row's `message` is the one that it shows.
function resultTable(type, messages) {
    return columnsFor(type, messages).some(isNested) ? messages.map(nestedTable)
        : rowTable(type, messages);
}
