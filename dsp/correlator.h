/*
 * The fit of dsp/harmonics.h on every channel of a stream, one window after another, straight from
 * interleaved counts. Time is scan / rate, so phases refer to scan 0. Results do not depend, in any
 * bit, on how the stream is cut into pushes, and memory does not grow with the window.
 *
 *     while (count > 0) {
 *         size_t taken = rd_correlator_push(correlator, scans, count);
 *         ...advance scans and count...
 *         if (rd_correlator_remaining(correlator) == 0)
 *             rd_correlator_solve(correlator, channel, &fit);
 *     }
 *
 * One thread at a time may use a correlator.
 */
#pragma once

#include <stdint.h>

#include "base/error.h"
#include "dsp/harmonics.h"

typedef enum { RD_SAMPLE_UINT16, RD_SAMPLE_UINT32, RD_SAMPLE_DOUBLE } rd_sample_type;

enum { RD_CORRELATOR_MAX_CHANNELS = 32 };

typedef struct {
    rd_harmonic_model model;
    double rate;   /* scans a second */
    double cycles; /* in a window, which is the nearest whole number of scans; at least 1 */
    size_t channels;
    rd_sample_type type;
    const char *kernel; /* as for rd_correlator_kernel() */
} rd_correlator_config;

typedef struct rd_correlator rd_correlator;

/*
 * Any thread. The name of the kernel that "auto" (or NULL), "avx512", "avx2", "neon" or "plain"
 * stands for on this processor. NULL, with `error` filled, if there is none. Kernels differ by
 * rounding.
 */
const char *rd_correlator_kernel(const char *name, rd_error *error);

/* Real-time safe. How many harmonics a window can measure below Nyquist; 0 if not even one. */
size_t rd_correlator_most_harmonics(const rd_correlator_config *config);

/* Not real-time safe. The first window starts at scan 0. */
rd_correlator *rd_correlator_create(const rd_correlator_config *config, rd_error *error);
void rd_correlator_destroy(rd_correlator *self);

/* The rest are real-time safe. */

/*
 * Takes scans up to the end of the window, and returns how many it took. If the window was already
 * complete, the next one starts where it ended.
 */
size_t rd_correlator_push(rd_correlator *self, const void *scans, size_t count);

/* The window's first scan, its length, and the scans that it still lacks. */
uint64_t rd_correlator_first_scan(const rd_correlator *self);
uint64_t rd_correlator_window(const rd_correlator *self);
uint64_t rd_correlator_remaining(const rd_correlator *self);

/* Only for a complete window: between the push that completes it and the next. */
void rd_correlator_solve(const rd_correlator *self, size_t channel, rd_harmonic_fit *fit);

/* Drops the window, and starts an empty one at `first_scan`. */
void rd_correlator_restart(rd_correlator *self, uint64_t first_scan);

/*
 * Drops the window, and starts one of another model and length at the next scan to come. Returns
 * false, with the old ones still in force, if the model does not fit under Nyquist, or has more
 * harmonics and tones together than the one that the correlator was created with.
 */
bool rd_correlator_retune(rd_correlator *self, const rd_harmonic_model *model, double cycles);
