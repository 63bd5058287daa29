/* How far a level that follows a step has yet to go. Any thread but the real-time one. */
#pragma once

#include "dsp/noise.h"

typedef struct {
    double remainder; /* the final level less the window's mean; 0 if no trend is significant */
    rd_noise noise;   /* of the window's mean */
} rd_settling;

/*
 * `means` are evenly spaced from the step on, and the window is the last `window` of them, which
 * need be no whole number. A small trend proves nothing, since a slow approach has one too. So an
 * exponential is fitted to the later half, where the slowest mode rules. A NaN hides the means
 * before it. With too few, the noise is NaN.
 */
rd_settling rd_settling_of(const double *means, size_t count, double window);
