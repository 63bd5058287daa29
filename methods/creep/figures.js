// Creep, and the recovery after it.
/* global axisOf, register, transientFigure */

function creepFigures(run) {
    const results = run.all("creep");
    const recovery = results.filter((result) => result.recovering);
    const linear = { x: axisOf("creep", "elapsed"), y: axisOf("creep", "strain") };
    return [
        ...transientFigure(results.filter((result) => !result.recovering), "elapsed", "compliance",
            { title: "Creep", size: "large" }, "stress"),
        ...transientFigure(results, "elapsed", "strain", { size: "minor", ...linear }, "stress"),
        ...transientFigure(recovery.filter((result) => result.recovery_time.value > 0),
            "recovery_time", "recovered_compliance", { title: "Recovery", size: "minor" },
            "stress"),
    ];
}

register({
    place: 22,
    conclusions: { creep_summary: 25 },
    figures: creepFigures,
    steps: () => [{
        name: "Creep and recovery", method: "creep", stress: "10 Pa", duration: "1 min",
        recovery: "1 min",
    }],
});
