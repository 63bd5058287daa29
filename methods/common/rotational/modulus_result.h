/* The part of an `oscillation` result that one frequency's response gives. Not real-time safe. */
#pragma once

#include "proto/builder.h"
#include "rheo/modulus.h"

typedef struct {
    rd_builder builder;
    Rheodaq__V1__Oscillation message;
    /* Set by the caller where a fault, which it flags, makes the numbers' errors unknowable. */
    bool faulty;
    rd_modulus_budget budget;
    double freedom;
} rd_modulus_result;

/* Starts a result at this time and temperature, either of which may be NaN. */
void rd_modulus_result_begin(rd_modulus_result *self, const rd_rheometer *rheometer, double time,
                             double temperature);

/* A quantity, which goes without its u in a faulty result. */
Rheodaq__V1__Quantity *rd_modulus_result_estimate(rd_modulus_result *self, rd_estimate estimate);
/* The same, with the degrees of freedom of the modulus. Only after rd_modulus_result_fill(). */
Rheodaq__V1__Quantity *rd_modulus_result_quantity(rd_modulus_result *self, double value, double u);

/* Fills in amplitudes, moduli, budgets and their flags. `u_frequency` is the fit's own, or NaN. */
void rd_modulus_result_fill(rd_modulus_result *self, const rd_rheometer *rheometer,
                            const rd_response *response, double u_frequency);

void rd_modulus_result_emit(rd_modulus_result *self, rd_sink *sink);
