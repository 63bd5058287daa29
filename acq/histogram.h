/* Durations, kept to 1 part in 128. One thread adds, real-time safe, while any other may read. */
#pragma once

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

#include "proto/rheodaq.pb-c.h"

/* Up to 2^40 ns, or 18 minutes. Longer ones count in the last bin, and in the maximum. */
enum { RD_HISTOGRAM_STEPS = 128, RD_HISTOGRAM_BINS = 34 * RD_HISTOGRAM_STEPS };

/* Starts zeroed. */
typedef struct {
    _Atomic uint64_t bins[RD_HISTOGRAM_BINS];
    _Atomic int64_t maximum; /* nanoseconds */
} rd_histogram;

void rd_histogram_add(rd_histogram *self, int64_t nanoseconds);

/* The longest duration that counts in a bin. */
int64_t rd_histogram_bin_top(size_t bin);
uint64_t rd_histogram_count(const rd_histogram *self);

/* Its quantiles are never too low, and 0 if there is nothing in it. */
void rd_histogram_summarise(const rd_histogram *self, const char *name, Rheodaq__V1__Stage *stage);
