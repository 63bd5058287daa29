/* A relaxation spectrum of Maxwell modes, from G' and G''. Any thread but the real-time one. */
#pragma once

#include "rheo/models.h"

enum { RD_MAX_MODES = RD_MAX_PARAMETERS / 2 };

/*
 * Fits the moduli of `count` modes whose times are evenly spaced in logarithm. With a `count` of
 * 0 the points decide. Modes that come out empty are left out of `fit`,
 * whose parameters are lambda1 (fixed), g1, lambda2 and so on.
 */
void rd_maxwell_fit(rd_points points, rd_weights weights, size_t count, rd_span times, rd_fit *fit);

/* The times that cover the points' frequencies, in the place of an end that is NaN. */
rd_span rd_maxwell_times(rd_points points, rd_span times);

/* The context of these is the fit. */
rd_log_model rd_maxwell_model;
extern const rd_derived rd_maxwell_derived[2];

/*
 * How far one of those may lie from the fit's value, among all spectra within `times` that the
 * points do not refute at the 95 % level. The fit's own covariance knows only the modes that it
 * happened to fill. NaN if the points are too few to tell.
 */
double rd_maxwell_u95(rd_points points, rd_weights weights, rd_span times, const rd_fit *fit,
                      const rd_derived *derived);
