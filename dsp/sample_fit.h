/* The fit of dsp/harmonics.h to samples that carry their own times. Not real-time safe. */
#pragma once

#include "base/error.h"
#include "dsp/harmonics.h"

/* Finite numbers throughout. The times never fall, and need not be evenly spaced. */
typedef struct {
    const double *times; /* seconds */
    size_t rows;
    const double *const *columns;
    size_t column_count;
} rd_samples;

/* How many harmonics of `frequency` lie below Nyquist at the times' mean spacing; may be 0. */
size_t rd_samples_most_harmonics(const rd_samples *samples, double frequency);

/*
 * Fills one fit for each column; phases refer to time 0. Fails if the samples span less than one
 * cycle, if a harmonic is above Nyquist, or if the times cannot tell the harmonics apart.
 */
bool rd_fit_samples(const rd_samples *samples, const rd_harmonic_model *model,
                    rd_harmonic_fit *fits, rd_error *error);

/* As above, but fits just what the model says, over however few cycles. */
bool rd_fit_samples_as_given(const rd_samples *samples, const rd_harmonic_model *model,
                             rd_harmonic_fit *fits, rd_error *error);
