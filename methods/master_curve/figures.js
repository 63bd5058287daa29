// Shift factors. The curve itself is drawn as a fit.
/* global axisOf, pointFigure, register */

register({
    place: 70,
    words: {
        shift: "Shift factors", log10_horizontal: "log₁₀ a(T)",
        horizontal: "a(T)", vertical: "b(T)",
    },
    conclusions: { shift: 30 },
    figures: (run) => pointFigure([["", run.all("shift")]], "temperature", "log10_horizontal",
        { title: "Shift factors", y: axisOf("shift", "log10_horizontal") }),
});
