/*
 * The stretches of a run in which its input was at fault, and the flags of their results. It learns
 * of them from events alone, so a replay flags what the live run did. Publisher thread.
 */
#pragma once

#include "acq/stream.h"
#include "hw/layout.h"

typedef enum {
    RD_FOUND_CLOCK_WRONG,
    RD_FOUND_CLOCK_RIGHT,
    RD_FOUND_CLOCK_UNSURE,
    RD_FOUND_SCANS_MISSING,
    RD_FOUND_WIRE_BROKEN,
    RD_FOUND_WIRES_WHOLE,
} rd_finding_kind;

/* What acq/input_watch.h found. */
typedef struct {
    rd_finding_kind kind;
    uint64_t first_scan, end_scan;
    double rate; /* as measured */
    size_t channel;
} rd_finding;

/* A stream that flags the results that pass through it to `next`. */
typedef struct rd_doubts rd_doubts;

rd_doubts *rd_doubts_create(rd_stream *next);
void rd_doubts_destroy(rd_doubts *self);
rd_stream *rd_doubts_stream(rd_doubts *self);

/* Publishes a finding's event, and learns from it. */
void rd_doubts_tell(rd_doubts *self, const rd_finding *finding, const rd_layout *layout);
/* Takes any event of a run, in their order. */
void rd_doubts_learn(rd_doubts *self, const Rheodaq__V1__Event *event, uint64_t first_scan);

/*
 * The results to come are from the scans from `first` to before `end`. Returns false if they end
 * where scans are missing: like a window that an overrun cuts, that record must give nothing.
 */
bool rd_doubts_consider(rd_doubts *self, uint64_t first, uint64_t end);
/* The first scan after this one at which a stretch begins or ends; UINT64_MAX if there is none. */
uint64_t rd_doubts_next_edge(const rd_doubts *self, uint64_t scan);
