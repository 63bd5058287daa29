/* Where in its spectrum a signal may oscillate: the first guesses of dsp/frequency.h. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    double frequency; /* hertz, to a fraction of a bin */
    bool prominent;   /* higher above the spectrum on both sides than noise would reach */
} rd_peak;

/*
 * Any thread but the real-time one. Gives the strongest peaks, strongest first, and returns how
 * many. Needs at least 8 rows, over a time above zero.
 */
size_t rd_find_peaks(const double *times, const double *values, size_t rows, rd_peak *peaks,
                     size_t capacity);
