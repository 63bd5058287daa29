// A transient against the time since its step.
/* global byCondition, groupBy, pointFigure */
/* exported transientFigure */

// One series for each test. They are told apart by the fields `names`, or else by their order.
function transientFigure(results, x, y, more, ...names) {
    const groups = new Map([...byCondition(results, ...names, "temperature")].flatMap(
        ([words, group]) => [...groupBy(group, ({ start }) => start).values()].map(
            (test, i, tests) => [`${words} ${tests.length > 1 ? `#${i + 1}` : ""}`.trim(), test])));
    return pointFigure(groups, x, y, more);
}
