// Estimates of N₁.
/* global axisOf, byCondition, pointsOf, register, styleAt */

function normalStressFigures(run) {
    const points = run.all("normal_stress");
    const groups = byCondition(points, "temperature");
    return points.length ? [{
        id: "normal-stress",
        title: "First normal stress difference",
        note: "Open: estimated by an empirical rule. Filled: measured.",
        size: "large",
        x: axisOf("normal_stress", "shear_rate", { log: true }),
        y: axisOf("normal_stress", "n1", { log: true }),
        series: [...groups].flatMap(([name, group], i) => [
            { name, points: pointsOf(group, "shear_rate", "n1"), ...styleAt(i), open: true },
            { points: pointsOf(group, "shear_rate", "measured_n1"), ...styleAt(i) },
        ]),
    }] : [];
}

register({ place: 80, figures: normalStressFigures });
