// The means of groups.
/* global MAX_FIGURES, register, styleAt, titleOf, wordsOf */

function groupFigure({ sequence, factor, quantity, unit, groups }) {
    const points = groups.map(({ mean }, i) => ({ x: i + 1, y: mean.value, ...mean }));
    const names = ["", ...groups.map(({ name }) => name)];
    return {
        id: `anova-${sequence}`,
        title: `Mean of each ${factor} (analysis #${sequence})`,
        x: { name: wordsOf(factor), names, whole: true, min: 0.5, max: groups.length + 0.5 },
        y: { name: titleOf(quantity), unit },
        series: [{ points, ...styleAt(0) }],
    };
}

register({
    place: 100,
    words: { anova: "Analysis of variance", f: "F", p_value: "p" },
    conclusions: { anova: 80 },
    figures: (run) => run.all("anova").slice(0, MAX_FIGURES).map(groupFigure),
});
