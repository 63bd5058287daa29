// The relaxation modulus.
/* global register, transientFigure */

register({
    place: 23,
    figures: (run) => transientFigure(run.all("relaxation"), "elapsed", "relaxation_modulus",
        { title: "Relaxation", size: "large" }, "strain"),
    steps: () => [{
        name: "Relaxation", method: "relaxation", strain: "5 %", duration: "30 s",
    }],
});
