// Flow curves of a rotational rig.
/* global DEFAULT_SECONDS, byCondition, clusters, pointFigure, register */

function steadyFigures(run) {
    const results = run.all("steady");
    const groups = byCondition(results, "temperature");
    if (results.length > 1 && clusters(results, "shear_rate").length === 1) {
        const x = groups.size > 1 ? "temperature" : "time";
        return pointFigure(new Map([["", results]]), x, "viscosity", { size: "large" });
    }
    return [
        ...pointFigure(groups, "shear_rate", "viscosity", { title: "Flow curve", size: "large" }),
        ...pointFigure(groups, "shear_rate", "stress", { size: "minor" }),
        ...pointFigure(groups, "shear_rate", "n1", { size: "minor" }),
    ];
}

const drivesSteadily = (rig) => rig.setting("drive.kind") === "steady";

register({
    place: 20,
    words: { steady: "Steady shear" },
    figures: steadyFigures,
    steps: () => [{
        name: "Flow curve", method: "steady",
        "shear_rate|stress": { from: "0.1 1/s", to: "10 1/s" }, points: "5",
    }],
    controls: (rig) => drivesSteadily(rig) ? [["drive.shear_rate", "drive.stress"]] : [],
    // Back to before the last point.
    seconds: (run, now) => run.setting("method") === "steady" &&
        Math.max(DEFAULT_SECONDS, now - (run.all("steady").slice(-2, -1)[0] || { time: 0 }).time),
});
