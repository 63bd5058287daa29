/* The real-time half of a live oscillation: counts in, fitted windows out, frequency followed. */
#pragma once

#include "methods/oscillation/oscillation.h"

typedef struct rd_correlation rd_correlation;

/* Not real-time safe. Cuts the plan's harmonics to fit, and names its further channels. */
rd_correlation *rd_correlation_create(rd_oscillation_plan *plan, const rd_settings *settings,
                                      const rd_layout *layout, rd_error *error);
void rd_correlation_destroy(rd_correlation *self);

/* The rest are real-time safe. */

/* In hertz; NaN until it is known. */
double rd_correlation_frequency(const rd_correlation *self);
/* Takes up a frequency that was found. Fails if it is not below Nyquist. */
bool rd_correlation_tune(rd_correlation *self, double frequency);

/* Opens a window and returns its length in scans. Only one that `follows` is compared with the
 * last. */
uint64_t rd_correlation_open(rd_correlation *self, uint64_t first_scan, bool follows);
/* Takes scans up to the end of the window, and returns how many it took. */
size_t rd_correlation_push(rd_correlation *self, const void *scans, size_t count);
/* The window, once it is complete; else NULL. Valid until the next is. */
rd_window *rd_correlation_solve(rd_correlation *self);
/* After a solve: follows the drive, if it is tracked, and the hum. False if the drive is lost. */
bool rd_correlation_follow(rd_correlation *self);
