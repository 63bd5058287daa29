/*
 * Empirical estimates of the first normal stress difference. The numbers of equations are those of
 * Steller (2016). Any thread but the real-time one.
 */
#pragma once

#include "rheo/flow_curve.h"

/* A rule for N1 / stress. It has `from_slope` or `from_curve`. */
typedef struct {
    const char *name;
    double constant; /* the usual value of its empirical constant; NaN if it has none */
    double (*from_slope)(double n, double constant);
    /* `outside` gets the share that comes from rates beyond `measured`. */
    double (*from_curve)(const rd_flow_curve *curve, double rate, double constant, rd_span measured,
                         double *outside);
} rd_n1_rule;

/* NULL past the last. */
const rd_n1_rule *rd_n1_rule_at(size_t index);
/* NULL if there is none of that name. */
const rd_n1_rule *rd_n1_rule_find(const char *name);

/* N1 at the shear rate that equals the angular frequency (6). */
double rd_laun_n1(double storage_modulus, double loss_modulus);
