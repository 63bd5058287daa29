/* How a reading that should be steady moves, and what it may yet do. Any thread but the real-time
 * one. */
#pragma once

#include <stdbool.h>

#include "base/uncertainty.h"
#include "dsp/noise.h"

/* A trend counts if noise makes one as clear with less than this chance. */
#define RD_FALSE_TREND 0.01

/* The estimates are NaN where there are too few values. */
typedef struct {
    rd_estimate rise,
        sag;    /* of the best parabola: from end to end, and its middle under its ends */
    bool plain; /* it dwarfs all that it leaves, whatever noise that may be */
    /* The root mean square of what the window's mean may yet move, over rd_trend_change(). */
    double reach;
    rd_noise noise; /* of the window's mean */
} rd_trend;

/*
 * The values are evenly spaced. The window is the last `window` of them, or a fraction of one. A
 * reading that `may_turn`, as run-out makes it, has not settled merely because it ends level.
 */
rd_trend rd_trend_of(const double *values, size_t count, double window, bool may_turn);

double rd_trend_change(const rd_trend *self);
/* What the window's mean may yet move, as a standard uncertainty; 0 unless the trend counts. */
double rd_trend_remainder(const rd_trend *self);
