/*
 * Puts timed readings on the even grid of scans. One that is on time becomes a scan as it is, and
 * a cubic through the nearest four gives the scans between the others. All is real-time safe.
 */
#pragma once

#include "hw/layout.h"

typedef struct {
    double time;
    uint32_t codes[RD_MAX_CHANNELS];
} rd_timed_scan;

/* Starts with its first three members set, and then with a restart. */
typedef struct {
    const rd_layout *layout;
    double period, on_time;
    double next; /* the time of the next scan */
    rd_timed_scan points[4];
    size_t count, passed;
} rd_resampler;

/* Forgets its readings. The next scan is at this time. */
void rd_resampler_restart(rd_resampler *self, double time);
/* Only when `rd_resampler_take` has no more. Time must not run backwards. */
void rd_resampler_add(rd_resampler *self, const rd_timed_scan *reading);
/* False if it needs another reading. */
bool rd_resampler_take(rd_resampler *self, rd_timed_scan *scan);
