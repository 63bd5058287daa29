/* All that the real-time thread and the publisher thread share: four rings and some counters. */
#pragma once

#include <stdalign.h>

#include "acq/doubts.h"
#include "acq/histogram.h"
#include "acq/setup.h"
#include "base/ring.h"

/* From the publisher thread. */
typedef struct {
    enum {
        RD_RUN,    /* with `setup`, at once; starts the device if it is stopped */
        RD_CHANGE, /* to `setup`, between two windows */
        RD_STOP,
        RD_TRIP,  /* for a cause that the publisher thread has found */
        RD_CLEAR, /* a trip; the drive rests until the next setup */
    } kind;
    rd_setup *setup;
} rd_request;

typedef enum {
    RD_TRIP_LIMIT,
    RD_TRIP_STALL,
    RD_TRIP_OUTPUT,
    RD_TRIP_SENSOR,
    RD_TRIP_DEVICE,
    RD_TRIP_FEEDBACK,
    RD_TRIP_REQUESTED,
} rd_trip_cause;

/* From the real-time thread, in the order in which things happened. */
typedef struct {
    enum {
        RD_NOTICE_RECORD,     /* a meter's own, which follows this header */
        RD_NOTICE_SETUP,      /* `setup` is in force from `scan` on */
        RD_NOTICE_SUPERSEDED, /* `setup` never came into force */
        RD_NOTICE_OVERRUN,    /* `lost` scans are missing before `scan` */
        RD_NOTICE_AT_REST,    /* its record is the mean temperature since `scan`, a double */
        RD_NOTICE_PROBED,     /* its record is an rd_tone_answer */
        RD_NOTICE_TRIP,
        RD_NOTICE_CLEARED,
        RD_NOTICE_UNSAFE, /* the safe level was not written, for `error_number`; it is retried */
        RD_NOTICE_SAFE,   /* it has been now */
        RD_NOTICE_END,    /* the last notice; `error_number` is 0 unless the device failed */
    } kind;
    uint64_t scan;
    uint64_t block_end; /* the scan after the last one read */
    int64_t due, posted;
    rd_setup *setup;
    uint64_t lost;
    rd_trip_cause cause;
    rd_breach breach;
    rd_servo_fault fault;
    bool is_unsettled; /* feedback was still cancelling harmonics in this window */
    int error_number;
    alignas(max_align_t) unsigned char record[]; /* after an overrun, a trip or the end, the
                                                    device's cause */
} rd_notice;

/* Counts, gathered into pieces of a size worth sending. */
typedef struct {
    uint64_t first_scan;
    size_t count;
    int64_t due;
    alignas(max_align_t) unsigned char scans[];
} rd_chunk;

/* The way of a sample. The real-time thread times the first three. */
typedef enum {
    RD_STAGE_WAKE_UP,
    RD_STAGE_READ,
    RD_STAGE_PROCESSING,
    RD_STAGE_HAND_OVER,
    RD_STAGE_PUBLISH,
    RD_STAGE_COUNT,
} rd_stage;

typedef struct {
    rd_ring *requests, *notices;
    rd_ring *findings;  /* they overtake the records that wait for `judged` */
    rd_ring *chunks;    /* a ring of their own, so that a flood of counts costs no result */
    size_t chunk_scans; /* the most in one chunk; 0 if none are wanted */
    size_t scan_size;
    rd_chunk *open_chunk; /* the real-time thread is filling it */
    int wakeup;           /* an eventfd, rung when there is something to take */

    atomic_bool quit;
    atomic_bool wants_setup; /* an overrun has put the meter out of step with its drive */
    _Atomic uint64_t requests_obeyed;
    _Atomic uint64_t judged; /* no finding will start before this scan */
    _Atomic double measured_rate;
    _Atomic uint64_t scans, overruns, lost_records, lost_chunks, missed_deadlines;
    rd_histogram latency[RD_STAGE_COUNT];
    rd_histogram loop; /* from a scan being due to the level that answers it being written */
} rd_exchange;

rd_exchange *rd_exchange_create(const rd_layout *layout, bool wants_chunks, rd_error *error);
/* Also frees the setups that are still on their way. */
void rd_exchange_destroy(rd_exchange *self);

/* Real-time thread. Each returns whether it has handed a chunk over. */
bool rd_exchange_keep_counts(rd_exchange *self, rd_block block, int64_t due);
bool rd_exchange_close_chunk(rd_exchange *self, int64_t due);
