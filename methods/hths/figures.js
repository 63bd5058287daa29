// HTHS viscosities in their order.
/* global register, runFigure */

register({
    place: 40,
    words: { hths: "HTHS" },
    conclusions: { hths: 70 },
    figures: (run) => runFigure(run.all("hths"), "viscosity", "HTHS viscosity", "liquid"),
});
