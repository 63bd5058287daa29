/*
 * The fewest modes that follow a relaxation modulus or a compliance. A point's `rate` is its time.
 * Any thread but the real-time one.
 *
 *     G(t) = ge + sum of g exp(-t / lambda)
 *     J(t) = j0 + sum of j (1 - exp(-t / lambda)) + t / eta0
 */
#pragma once

#include <complex.h>

#include "rheo/curve_fit.h"

/* Its parameters are lambda1, g1 or j1, lambda2 and so on; then the constant; then eta0. */
typedef struct {
    rd_fit fit;
    bool is_creep, has_constant, flows;
    size_t modes;
} rd_time_spectrum;

typedef struct {
    size_t modes;        /* 0 lets the points decide */
    rd_span times, eta0; /* bounds; one that is fixed has both ends the same */
} rd_time_spectrum_limits;

/* Returns false if no mode follows the points at all. */
bool rd_time_spectrum_fit(rd_time_spectrum *self, rd_points points, rd_weights weights,
                          const rd_time_spectrum_limits *limits);

/* Its context is the spectrum. */
rd_log_model rd_time_spectrum_model;
/* The G' + i G'' that it implies. */
double complex rd_time_spectrum_modulus(const rd_time_spectrum *self, double frequency);
