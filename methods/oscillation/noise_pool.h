/* The noise near an oscillation's fundamental, pooled over windows. Not for the real-time thread.
 */
#pragma once

#include "dsp/noise.h"
#include "methods/oscillation/hum_beat.h"
#include "methods/oscillation/residual.h"

enum { RD_POOLED_WINDOWS = 8 };

/* Starts as {0}. Powers are the variance of one part of a phasor, in a window of one second. */
typedef struct {
    struct rd_window_noise {
        size_t count;
        rd_noise_line lines[RD_PAIR][RD_EMPTY_LINES];
        /* The leak of a drift that is not fitted, and the variance that white noise gives it. */
        double drifts[RD_PAIR], drift_noises[RD_PAIR];
        double levels[RD_PAIR];    /* the mean logarithm of the closest lines' powers */
        double residuals[RD_PAIR]; /* the window's own */
    } windows[RD_POOLED_WINDOWS];
    size_t added;
    struct {
        rd_noise noise;
        double at_third, drift; /* the noise at the third harmonic; the power of a drift's leak */
        double least_residual, most_residual; /* of the windows that it was judged from */
    } judged[RD_PAIR];
    rd_beat beat;
} rd_noise_pool;

/* `residuals` are of the window's samples, or of their first cycles. */
void rd_noise_pool_add(rd_noise_pool *self, const rd_window *window, const rd_residuals *residuals);
/* Puts that noise in the place of the white noise which the window's fit took, and looks for hum.
 * Call it once for each window, in order. */
void rd_noise_pool_apply(rd_noise_pool *self, rd_window *window);
