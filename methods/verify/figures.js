// Results against a certificate.
/* global axisOf, extent, groupBy, level, register, styleAt, wordsOf */

function comparisonFigures(comparisons) {
    const point = (message) => ({ x: message.sequence, y: message.normalised_error, message });
    const ends = [0, extent(comparisons.map(({ sequence }) => sequence))[1] + 1];
    const groups = [...groupBy(comparisons, ({ quantity }) => wordsOf(quantity || ""))];
    return comparisons.length ? [{
        id: "comparison",
        title: "Agreement with the certificate",
        note: "A result passes between the dashed lines.",
        size: "large",
        x: { name: "Comparison", whole: true, min: ends[0], max: ends[1] },
        y: axisOf("comparison", "normalised_error", { symmetric: true }),
        series: [
            ...groups.map(([name, group], i) =>
                ({ name, points: group.map(point), ...styleAt(i) })),
            level(-1, ends),
            level(1, ends),
        ],
    }] : [];
}

register({ place: 90, figures: (run) => comparisonFigures(run.all("comparison")) });
