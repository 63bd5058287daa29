// The growth of the viscosity and of N1.
/* global register, transientFigure */

function startupFigures(run) {
    const figure = (y, more) =>
        transientFigure(run.all("startup"), "elapsed", y, more, "shear_rate");
    return [
        ...figure("viscosity", { title: "Start-up", size: "large" }),
        ...figure("n1", { size: "minor" }),
    ];
}

register({
    place: 24,
    words: { startup: "Start-up" },
    figures: startupFigures,
    steps: () => [{
        name: "Start-up", method: "startup", shear_rate: "1 1/s", duration: "10 s",
    }],
});
