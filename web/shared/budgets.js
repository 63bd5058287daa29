// Where each uncertainty comes from.
/* global element, fieldOf, grid, groupBy, measured, numberOf, symbolOf, titleOf, twoDigits,
   wordsOf */
/* exported budgetOf, budgetTables */

const budgetsOf = (message) => (message.budgets || [])
    .filter(({ quantity }) => message[quantity] && fieldOf(message.type, quantity));

// In per cent of the value, except for an angle.
function contribution(message, { quantity }, u) {
    const field = fieldOf(message.type, quantity);
    const whole = field.si === "rad" ? field.scale : Math.abs(numberOf(message[quantity])) / 100;
    return twoDigits(u / whole);
}

function unitOfContributions(message, { quantity }) {
    const { si, unit } = fieldOf(message.type, quantity);
    return si === "rad" ? unit : "%";
}

function missingNote(budgets) {
    const missing = [...new Set(budgets.flatMap((budget) => budget.missing))];
    return missing.length > 0 && element("p.note",
        `Not stated, and so not in u: ${missing.join(", ").replace(/_/g, " ")}.`);
}

// The number, over a bar as long as its share of the variance.
function shareCell(message, budget, name) {
    const component = budget.components.find((each) => each.name === name);
    if (!component) {
        return "";
    }
    const cell = element("span.share", contribution(message, budget, component.u));
    cell.style.setProperty("--share", `${100 * (component.u / message[budget.quantity].u) ** 2}%`);
    return cell;
}

const sourcesOf = (budgets) =>
    [...new Set(budgets.flatMap(({ components }) => components.map(({ name }) => name)))];

// One result: a row for each source, and a column for each quantity.
function budgetOf(message) {
    const budgets = budgetsOf(message);
    const columns = budgets.map((budget) => ({
        name: symbolOf(budget.quantity), unit: unitOfContributions(message, budget), isNumber: true,
    }));
    const rows = sourcesOf(budgets).map((name) =>
        [wordsOf(name), ...budgets.map((budget) => shareCell(message, budget, name))]);
    const combined = budgets.map((budget) =>
        element("b", contribution(message, budget, message[budget.quantity].u)));
    return [
        element("p", budgets.map(({ quantity }) => element("span.value",
            symbolOf(quantity), " = ", measured(fieldOf(message.type, quantity), message[quantity])
        ))),
        rows.length > 0 && grid([{ name: "Source" }, ...columns],
            [...rows, [element("b", "Combined"), ...combined]]),
        missingNote(budgets),
    ];
}

// Many results of one type: a table for each quantity, with a row for each result.
function budgetTables(messages) {
    const pairs = messages.flatMap((message) =>
        budgetsOf(message).map((budget) => [message, budget]));
    return [...groupBy(pairs, ([, budget]) => budget.quantity)].map(([quantity, group]) => {
        const budgets = group.map(([, budget]) => budget);
        const [sources, unit] = [sourcesOf(budgets), unitOfContributions(...group[0])];
        const columns = [...sources.map(wordsOf), "Combined"]
            .map((name) => ({ name, unit, isNumber: true }));
        const rows = group.map(([message, budget]) => [
            String(message.sequence),
            ...sources.map((name) => shareCell(message, budget, name)),
            contribution(message, budget, message[quantity].u),
        ]);
        return [
            element("h3", titleOf(quantity)),
            grid([{ name: "#", isNumber: true }, ...columns], rows),
            missingNote(budgets),
        ];
    });
}
