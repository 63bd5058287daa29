/* A transient on a live rig: the stimulus and the meter, which share one schedule. */
#pragma once

#include "methods/common/transient/transient.h"

/* In scans, each a whole number of a trace's rows. The drive is at rest for the zero. */
typedef struct {
    uint64_t zero, loaded, released;
} rd_step_schedule;

enum { RD_STEP_TRACE_ROWS = 8, RD_STEP_ZERO_TRACES = 4 };

/* The rest of this header is for the publisher thread, but for what a meter's table says. */
bool rd_step_schedule_read(rd_step_schedule *self, const rd_transient_kind *kind,
                           const rd_settings *settings, double scan_rate, rd_error *error);
bool rd_step_plan(const rd_transient_kind *kind, rd_drive *drive, const rd_settings *settings,
                  double scan_rate, rd_error *error);

void *rd_step_meter_create(const rd_transient_kind *kind, const rd_settings *settings,
                           const rd_layout *layout, rd_error *error);
void rd_step_meter_destroy(void *context);
size_t rd_step_meter_push(void *context, const rd_block *block, rd_outbox *outbox);
bool rd_step_meter_between_windows(const void *context);
void rd_step_meter_interrupt(void *context, rd_outbox *outbox);
void rd_step_meter_report(void *context, const void *record, size_t size, rd_sink *sink);
void rd_step_meter_finish(void *context, rd_sink *sink);
bool rd_step_meter_is_done(const void *context);

/* A method's table of operations, but for its own `create`. */
#define RD_STEP_METER_OPERATIONS                                                                   \
    .destroy = rd_step_meter_destroy, .push = rd_step_meter_push,                                  \
    .between_windows = rd_step_meter_between_windows, .interrupt = rd_step_meter_interrupt,        \
    .report = rd_step_meter_report, .finish = rd_step_meter_finish,                                \
    .is_done = rd_step_meter_is_done
