/* What the fit of an oscillation leaves, and what that tells. Not for the real-time thread. */
#pragma once

#include "dsp/spectrum.h"
#include "methods/common/rotational/series.h"
#include "methods/oscillation/window.h"

/* The load and the motion, each fitted and then less its fit. */
typedef struct {
    const rd_series *series;
    rd_harmonic_model model;
    bool fitted; /* if not, there are no fits and no values */
    rd_harmonic_fit fits[RD_PAIR];
    double *values[RD_PAIR];
} rd_residuals;

/* Release with free(), before the series. */
rd_residuals *rd_residuals_of(const rd_series *series, rd_harmonic_model model);
/*
 * Quicker, by the window's own fit, which must have no tones. The series covers the window, in
 * means of `group` scans each. The offsets are left in, and the fits have no noise.
 */
rd_residuals *rd_residuals_by_window(const rd_series *series, const rd_window *window,
                                     double group);

enum { RD_EMPTY_LINES = 24 };

/* A line of the residuals' spectrum that holds no signal. Phases are at the centre. */
typedef struct {
    int distance; /* from the fundamental, in bins */
    double frequency;
    double complex values[RD_PAIR];
    double complex in_modulus; /* the relative error that it would make there */
    double odd_left;           /* the share of its sine that is left once drift is taken out */
} rd_empty_line;

typedef struct {
    rd_empty_line at[RD_EMPTY_LINES]; /* the closest first */
    size_t count;
    double duration;
    /* Of the noise that the fundamental feels: a fitted drift brings in some of the slowest. */
    double frequency;
    double complex fundamentals[RD_PAIR];
    /* If drift is not fitted: what it leaks into each fundamental's sine, and by how many times the
     * variance of that is below a line's. Otherwise 0. */
    double drift_leaks[RD_PAIR], drift_clarity;
} rd_empty_lines;

void rd_residuals_empty_lines(const rd_residuals *residuals, rd_empty_lines *lines);
