// The relaxation modulus.
/* global register, transientFigure */

register({
    place: 23,
    figures: (run) => transientFigure(run.all("relaxation"), "elapsed", "relaxation_modulus",
        { title: "Relaxation", size: "large" }, "strain"),
});
