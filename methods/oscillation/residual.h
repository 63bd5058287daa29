/* What the fit of an oscillation leaves, and what that tells. Not for the real-time thread. */
#pragma once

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
 * A fit takes its residual for white noise. A filter, a wandering baseline or a transient puts more
 * of it near the fundamental, where it counts. This is what lies there, as the variance of either
 * part of each fundamental in a window of one second; 0 if it is unknown.
 */
typedef struct {
    double variances[RD_PAIR];
} rd_nearby_noise;

rd_nearby_noise rd_residuals_nearby_noise(const rd_residuals *residuals);
/* Raises the window's noise to that, if it is clearly more. */
void rd_window_widen_noise(rd_window *window, const rd_nearby_noise *nearby);
