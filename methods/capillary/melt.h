/*
 * High-pressure capillary rheometry, after Hubmann et al., Polymers 15, 3147 (2023).
 * In SI. Any thread but the real-time one.
 */
#pragma once

#include "rheo/regression.h"

/* The apparent shear rate of a unit flow rate: 32 / (pi d^3). */
double rd_shear_rate_per_flow(double diameter);
/* Under 0.01 the flow is adiabatic, and over 1 it keeps the wall's temperature. */
double rd_cameron_number(double diffusivity, double length, double flow_rate);

typedef struct {
    rd_estimate wall_stress, entrance_loss;
    double coefficients[3]; /* of the powers of L/d */
    double loss_gain;       /* u of the entrance loss, over the u of one pressure */
    double free_loss;       /* the entrance loss without its bound at zero */
    bool rising;            /* the pressure rises with L/d, as it must, also without that bound */
    double inverse[2][3];   /* the first rows of the inverse of the normal matrix */
} rd_bagley;

/*
 * Fits pressure drops against L/d, to `degree` 1 or 2. A point's uncertainty is the larger of their
 * scatter and `u_drop`, which may be NaN. Fails if there are too few different dies.
 */
bool rd_bagley_fit(rd_bagley *self, size_t degree, const double *length_ratios, const double *drops,
                   double u_drop, size_t count);

typedef struct {
    double wall_stress, entrance_loss;
} rd_bagley_shift;

/* What an error in one pressure, at this L/d, does to the fit without its bound. */
rd_bagley_shift rd_bagley_shift_by(const rd_bagley *self, double length_ratio, double error);

typedef struct {
    rd_estimate slope;      /* d ln(apparent shear rate) / d ln(wall stress) */
    rd_estimate factor;     /* wall shear rate over apparent shear rate */
    double stress_exponent; /* d ln(factor) / d ln(wall stress) */
} rd_rabinowitsch;

/* `curve` is a polynomial for ln(apparent shear rate) in ln(wall stress). */
rd_rabinowitsch rd_rabinowitsch_at(const rd_regression *curve, double wall_stress);
