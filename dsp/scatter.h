/*
 * The noise in the ratio of two spectra, from the lines near one of them: as the standard deviation
 * of either part of a line of the first. Each gives 0 if it cannot tell. Any thread.
 */
#pragma once

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct {
    const double complex *first, *second;
    const bool *excited;
    size_t count;
} rd_spectrum_pair;

/* From how the excited lines around `line`, within `lowest` to `highest`, miss a smooth ratio. */
double rd_scatter_about_ratio(const rd_spectrum_pair *pair, size_t line, size_t lowest,
                              size_t highest);

/* From the empty lines at multiples of `stride` from a tone, less what `ratio` explains. */
double rd_scatter_beside_tone(const rd_spectrum_pair *pair, size_t line, size_t stride,
                              double complex ratio);
