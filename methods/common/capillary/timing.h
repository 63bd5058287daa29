/* The live meter of every method that times a meniscus, in any number of cells. */
#pragma once

#include "acq/method.h"
#include "dsp/efflux.h"
#include "methods/common/capillary/run.h"

/* What a method adds to the timing. Its functions run on the publisher thread. */
typedef struct {
    size_t memory_size; /* for each cell: zeroed at first, and copied when a setting changes */
    bool under_pressure, has_direction;
    /* Optional. Flags the conditions during a run. */
    void (*inspect)(const rd_efflux_event *event, const rd_run *run, rd_builder *builder);
    /* Optional. Emits what follows from a run, after its Efflux. */
    bool (*conclude)(void *memory, const rd_settings *settings, const rd_run *run, rd_sink *sink,
                     rd_error *error);
} rd_timed_method;

/* These are as in rd_meter_operations. */
void *rd_timing_create(const rd_timed_method *method, const rd_settings *settings,
                       const rd_layout *layout, rd_error *error);
void rd_timing_destroy(void *meter);
size_t rd_timing_push(void *meter, const rd_block *block, rd_outbox *outbox);
bool rd_timing_between_windows(const void *meter);
void rd_timing_interrupt(void *meter, rd_outbox *outbox);
void rd_timing_report(void *meter, const void *record, size_t size, rd_sink *sink);
void rd_timing_inherit(void *meter, void *previous);
void rd_timing_finish(void *meter, rd_sink *sink);

#define RD_TIMING_OPERATIONS(create_meter)                                                         \
    {                                                                                              \
        .create = (create_meter), .destroy = rd_timing_destroy, .push = rd_timing_push,            \
        .between_windows = rd_timing_between_windows, .interrupt = rd_timing_interrupt,            \
        .report = rd_timing_report, .inherit = rd_timing_inherit, .finish = rd_timing_finish       \
    }
