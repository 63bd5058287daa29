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
    rd_estimate slope;      /* d ln(apparent shear rate) / d ln(wall stress) */
    rd_estimate factor;     /* wall shear rate over apparent shear rate */
    double stress_exponent; /* d ln(factor) / d ln(wall stress) */
} rd_rabinowitsch;

/* `curve` is a polynomial for ln(apparent shear rate) in ln(wall stress). */
rd_rabinowitsch rd_rabinowitsch_at(const rd_regression *curve, double wall_stress);
