#include "acq/histogram.h"

#include <math.h>

enum { STEP_BITS = 7 };

static uint64_t count_in(const rd_histogram *self, size_t bin)
{
    return atomic_load_explicit(&self->bins[bin], memory_order_relaxed);
}

void rd_histogram_add(rd_histogram *self, int64_t nanoseconds)
{
    uint64_t value = nanoseconds > 0 ? (uint64_t)nanoseconds : 0;
    int shift = 63 - __builtin_clzll(value | RD_HISTOGRAM_STEPS) - STEP_BITS;
    size_t bin = (size_t)shift * RD_HISTOGRAM_STEPS + (value >> shift);
    bin = bin < RD_HISTOGRAM_BINS ? bin : RD_HISTOGRAM_BINS - 1;
    if (nanoseconds > atomic_load_explicit(&self->maximum, memory_order_relaxed))
        atomic_store_explicit(&self->maximum, nanoseconds, memory_order_relaxed);
    atomic_store_explicit(&self->bins[bin], count_in(self, bin) + 1, memory_order_relaxed);
}

int64_t rd_histogram_bin_top(size_t bin)
{
    size_t shift = bin < RD_HISTOGRAM_STEPS ? 0 : bin / RD_HISTOGRAM_STEPS - 1;
    return (int64_t)((bin - shift * RD_HISTOGRAM_STEPS + 1) << shift) - 1;
}

uint64_t rd_histogram_count(const rd_histogram *self)
{
    uint64_t count = 0;
    for (size_t bin = 0; bin < RD_HISTOGRAM_BINS; bin++)
        count += count_in(self, bin);
    return count;
}

static int64_t at_rank(const rd_histogram *self, double rank)
{
    int64_t maximum = self->maximum;
    uint64_t seen = 0, wanted = (uint64_t)ceil(rank);
    for (size_t bin = 0; bin + 1 < RD_HISTOGRAM_BINS; bin++)
        if ((seen += count_in(self, bin)) >= wanted)
            return rd_histogram_bin_top(bin) < maximum ? rd_histogram_bin_top(bin) : maximum;
    return maximum;
}

void rd_histogram_summarise(const rd_histogram *self, const char *name, Rheodaq__V1__Stage *stage)
{
    rheodaq__v1__stage__init(stage);
    stage->name = (char *)name;
    stage->count = rd_histogram_count(self);
    stage->median = 1e-9 * (double)at_rank(self, 0.5 * (double)stage->count);
    stage->p99 = 1e-9 * (double)at_rank(self, 0.99 * (double)stage->count);
    stage->p999 = 1e-9 * (double)at_rank(self, 0.999 * (double)stage->count);
    stage->maximum = 1e-9 * (double)self->maximum;
}
