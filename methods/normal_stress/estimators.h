/*
 * Empirical estimates of the first normal stress difference. The numbers of equations are those of
 * Steller (2016). Any thread but the real-time one.
 */
#pragma once

#include "rheo/points.h"
#include "rheo/regression.h"

/* A measured flow curve, smoothed in logarithms. Any thread but the real-time one. */
typedef struct rd_flow_curve rd_flow_curve;

/*
 * From viscosities in the order of their rates. Around each rate, a cubic is fitted to ln(stress)
 * over `decades` to either side, and over five rates at least. NULL with fewer than three rates.
 */
rd_flow_curve *rd_flow_curve_create(rd_points viscosities, double decades);
void rd_flow_curve_destroy(rd_flow_curve *self);

/* d ln(stress) / d ln(rate) at a measured rate. Its u is from the scatter of the whole curve. */
rd_estimate rd_flow_curve_slope(const rd_flow_curve *self, double rate);

/* At any rate: past its ends the curve goes on as a power law, with an index from 0 to 1. */
double rd_flow_curve_viscosity(const rd_flow_curve *self, double rate);

/* A rule for N1 / stress. It has `from_slope` or `from_curve`. */
typedef struct {
    const char *name;
    double constant; /* the usual value of its empirical constant; NaN if it has none */
    double (*from_slope)(double n, double constant);
    /* `outside` gets the share that comes from rates beyond `measured`. */
    double (*from_curve)(const rd_flow_curve *curve, double rate, double constant, rd_span measured,
                         double *outside);
    const char *spellings; /* as in rd_model */
} rd_n1_rule;

/* NULL past the last. */
const rd_n1_rule *rd_n1_rule_at(size_t index);
/* NULL if there is none of that name. */
const rd_n1_rule *rd_n1_rule_find(const char *name);

/* N1 at the shear rate that equals the angular frequency (6). */
double rd_laun_n1(double storage_modulus, double loss_modulus);
