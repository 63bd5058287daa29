/* Finds the frequency of an oscillation from its samples. Not real-time safe. */
#pragma once

#include <stddef.h>

#include "base/error.h"

typedef struct {
    double value, u; /* hertz */
} rd_frequency;

/*
 * The frequency of the strongest sinusoid, refined by least squares with its harmonics, an offset
 * and a drift. A start-up transient is left out. Times are as for dsp/sample_fit.h. Fails if
 * nothing stands out of the noise, or if the samples hold less than about one cycle.
 */
bool rd_estimate_frequency(const double *times, const double *values, size_t rows,
                           rd_frequency *frequency, rd_error *error);
