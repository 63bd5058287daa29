/* From a board's lines to evenly timed scans, and the gaps between them. It does no I/O. */
#pragma once

#include "hw/device.h"
#include "hw/serial/fields.h"
#include "hw/serial/resampler.h"
#include "hw/serial/timing.h"

/* Times are in seconds. */
typedef struct {
    const rd_layout *layout;
    rd_timing timing;
    rd_gatherer gatherer;
    rd_field_coding codings[RD_MAX_CHANNELS];
    const rd_hearing *hearing;
    rd_text_line line;
    rd_resampler resampler;

    rd_counter clock;
    bool has_begun, is_broken, doubts_clock;
    double time, arrival;              /* of the latest reading, on the board and on the host */
    double refreshed[RD_MAX_CHANNELS]; /* when an occasional field last came */
    uint64_t scans;                    /* given or lost since the restart */
    double origin;                     /* the host's time of the first of them */
    rd_timed_scan scan;
    char cause[RD_CAUSE_SIZE];
} rd_serial_stream;

/* Gives `layout` its rate and converters. It and `hearing` must outlive the stream. */
bool rd_serial_stream_plan(rd_serial_stream *self, rd_layout *layout, const rd_settings *settings,
                           const rd_hearing *hearing, const rd_timing *timing, rd_error *error);

/* The rest are real-time safe. */

/* The next line need not follow the last. */
void rd_serial_stream_restart(rd_serial_stream *self, double now);
/* Gives the next scan, if it has one. */
bool rd_serial_stream_take(rd_serial_stream *self, rd_reading *reading);
/* Only when it has none. Returns a gap or a failure, as a device's read does; or else OK. */
rd_read_status rd_serial_stream_add(rd_serial_stream *self, const rd_heard_line *heard,
                                    rd_reading *reading);
