// Fits to G(t) and J(t), and the moduli that they imply.
/* global BLUE, INK, MAX_FIGURES, VERMILION, axisOf, fitHeading, fitPair, modelLine, pointFigure,
   register */

function impliedFigure({ points }, heading) {
    const x = "angular_frequency";
    return {
        id: `${heading.id}-implied`,
        title: "Moduli that the fit implies",
        note: "Over the frequencies that the measured times stand for.",
        x: axisOf("curve_point", x, { log: true }),
        y: axisOf("curve_point", "model_storage", { log: true, name: "G′, G″" }),
        series: [
            modelLine(["", points], x, "storage_modulus", BLUE),
            modelLine(["", points], x, "loss_modulus", VERMILION),
        ],
    };
}

function transientFit(fit) {
    const heading = fitHeading(fit);
    return ["relaxation_modulus", "compliance"].flatMap((y) =>
        pointFigure(new Map([["", fit.points]]), "elapsed", y, heading).flatMap((figure) => [
            ...fitPair(figure, [[figure.series[0], y]],
                [modelLine(["", fit.points], "elapsed", y, INK)]),
            impliedFigure(fit, heading),
        ]));
}

register({
    place: 61,
    figures: (run) => run.all("fit").slice(0, MAX_FIGURES).flatMap(transientFit),
});
