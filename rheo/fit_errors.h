/*
 * 95 % intervals for a fit whose points need not err independently. Errors may follow one another
 * along a curve, and all points of an isotherm may share an error in their level or temperature.
 * Each mix of these is weighed by its restricted likelihood, and the interval holds 95 % of the
 * weighted outcomes. Any thread but the real-time one.
 */
#pragma once

#include "rheo/curve_fit.h"

typedef struct rd_fit_errors rd_fit_errors;

/* `fit` is assessed, and outlives the result. Gives each of its parameters a u95. */
rd_fit_errors *rd_fit_errors_create(rd_fit *fit, const rd_curve *curve);
void rd_fit_errors_destroy(rd_fit_errors *self);

/* For a function of the parameters. Never less than its u times Student's t; NaN if u is. */
double rd_fit_errors_u95(const rd_fit_errors *self, rd_fit_function *function, const void *context);

/* What the residuals show beyond reasonable doubt. */
bool rd_fit_errors_follow_a_pattern(const rd_fit_errors *self);
bool rd_fit_errors_are_shared(const rd_fit_errors *self);
