/*
 * Bagley's fit of pressure against L/d, after Hubmann et al., Polymers 15, 3147 (2023).
 * In SI. Any thread but the real-time one.
 */
#pragma once

#include "rheo/regression.h"

typedef struct {
    /* Given. The arrays outlive the fit; a `u_drops` is NaN where it is unknown. */
    const double *length_ratios, *drops, *u_drops;
    double u_freedom;     /* the least among the `u_drops`, as in rd_estimate */
    size_t count, degree; /* 1 or 2 */
    double u_dies;        /* relative: what stated errors of a die or its sensor do to a pressure */

    rd_estimate wall_stress, entrance_loss; /* their u come from rd_bagley_pool */
    double coefficients[3];                 /* of the powers of L/d */
    double unbounded[3];                    /* the same, if the entrance loss may be negative */
    double inverse[3][3];                   /* of the normal matrix, without that bound */
    double squares;
    bool rising; /* the pressure rises with L/d, as it must, also without that bound */
} rd_bagley;

/* Fails if there are too few different dies. */
bool rd_bagley_fit(rd_bagley *self);

/*
 * Gives the rising fits of one flow curve their u. Three or four pressures tell next to nothing
 * of their own scatter, so they share that of all rates.
 */
void rd_bagley_pool(rd_bagley *fits, size_t count);

typedef struct {
    double wall_stress, entrance_loss;
} rd_bagley_shift;

/* What an error in one pressure, at this L/d, does to the fit without its bound. */
rd_bagley_shift rd_bagley_shift_by(const rd_bagley *self, double length_ratio, double error);

/*
 * The bend that the straight fits of a flow curve share, as the coefficient of a viscosity that
 * grows with exp(coefficient * pressure). NaN if they cannot show one.
 */
rd_estimate rd_bagley_bend(const rd_bagley *fits, size_t count);
/* By how much such a bend raises a fit's wall stress. */
double rd_bagley_bend_error(const rd_bagley *self, double coefficient);
