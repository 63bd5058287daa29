/* The noise in the ratio of two spectra, from the lines near one of them. Any thread but the
 * real-time one. */
#pragma once

#include <complex.h>
#include <stdbool.h>

#include "dsp/noise.h"

typedef struct {
    const double complex *first, *second;
    const bool *excited;
    size_t count;
    double floors[2]; /* the noise of each in its empty lines, which may lie far off */
} rd_spectrum_pair;

typedef struct {
    rd_noise noise; /* in either part of a line of the first; NaN if it cannot be told */
    bool rough;     /* it has a pattern that no noise has, such as harmonics leave */
} rd_scatter;

/* From how the excited lines around `line`, within `lowest` to `highest`, miss a smooth ratio. */
rd_scatter rd_scatter_about_ratio(const rd_spectrum_pair *pair, size_t line, size_t lowest,
                                  size_t highest);

/* From the empty lines beside a tone, less what `ratio` explains. Harmonics of the tones lie at the
 * multiples of `stride`. */
rd_scatter rd_scatter_beside_tone(const rd_spectrum_pair *pair, size_t line, size_t stride,
                                  double complex ratio);
