/* A stretch of live signals, averaged in groups to a bounded size, for the publisher thread. */
#pragma once

#include "methods/common/rotational/setup.h"

/* One record, of rd_trace_size() bytes. */
typedef struct {
    int kind; /* tells a meter's records apart */
    size_t rows, column_count;
    uint64_t group; /* the scans in a row */
    struct {
        size_t place;       /* in `values`, in units of `rows`; 0 if there is no such channel */
        double time_offset; /* see rd_channel_time_offset() */
        double step;        /* of its converter */
        bool clipped;
    } columns[RD_COLUMNS];
    double values[]; /* the times, then each column, in SI */
} rd_trace;

/* These two are real-time safe. NULL if there is no such column. */
const double *rd_trace_column(const rd_trace *self, size_t column);
size_t rd_trace_size(const rd_trace *self);

typedef struct rd_tracer rd_tracer;

/* Not real-time safe. */
rd_tracer *rd_tracer_create(const rd_layout *layout, const rd_rotational_setup *setup,
                            size_t most_rows);
void rd_tracer_destroy(rd_tracer *self);

/* The rest are real-time safe. */

/* A trace of `scans` scans, at least one, has the smallest groups with which it fits. */
size_t rd_tracer_rows(const rd_tracer *self, uint64_t scans);
void rd_tracer_begin(rd_tracer *self, uint64_t first_scan, uint64_t scans);
/* Takes scans until the trace is complete, and returns how many it took. */
size_t rd_tracer_push(rd_tracer *self, const void *scans, size_t count);
/* The same, faster, for a meter that finds clipping itself. */
size_t rd_tracer_push_unchecked(rd_tracer *self, const void *scans, size_t count);
uint64_t rd_tracer_remaining(const rd_tracer *self);
void rd_tracer_abandon(rd_tracer *self);
/* Posts the complete trace. */
void rd_tracer_post(rd_tracer *self, int kind, rd_outbox *outbox);

/* For the waits between traces. The second takes up to `count` from `left`, and returns that. */
uint64_t rd_scans_in(double duration, double rate);
size_t rd_count_down(uint64_t *left, size_t count);
