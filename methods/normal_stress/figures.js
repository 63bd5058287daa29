// Estimates of N₁.
/* global axisOf, byCondition, pointsOf, register, styleAt */

function normalStressFigures(run) {
    const points = run.all("normal_stress");
    const groups = byCondition(points, "temperature");
    return points.length ? [{
        id: "normal-stress",
        title: "First normal stress difference",
        note: "The estimate follows an empirical rule.",
        size: "large",
        x: axisOf("normal_stress", "shear_rate", { log: true }),
        y: axisOf("normal_stress", "n1", { log: true }),
        series: [...groups].flatMap(([name, group], i) => [
            { kind: "Estimated N₁", points: pointsOf(group, "shear_rate", "n1"), open: true },
            { kind: "Measured N₁", points: pointsOf(group, "shear_rate", "measured_n1") },
        ].map((series) => ({ name, ...series, ...styleAt(i) }))),
    }] : [];
}

register({ place: 80, figures: normalStressFigures });
