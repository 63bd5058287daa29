/*
 * Finds the faults of an input that no meter can see: a wrong clock, scans that are missing, and a
 * broken current loop. It tells the publisher thread, and holds records back until their scans are
 * judged. All is real-time safe.
 */
#pragma once

#include "acq/exchange.h"
#include "hw/clock_check.h"

typedef struct {
    rd_exchange *exchange;
    const rd_layout *layout; /* the device's */
    rd_clock_check clock;
    uint32_t broken;      /* a bit for each loop that has been found broken */
    uint64_t last_broken; /* the scan after the latest such reading */
    uint64_t awaited;     /* the latest record was posted with so many scans read */
    bool has_news;        /* for the publisher thread */
} rd_input_watch;

/* The stream begins, or begins again, at this scan. */
void rd_input_watch_start(rd_input_watch *self, uint64_t scan);
/* Before the meter sees the block. Returns false if scans are missing, which is an overrun. */
bool rd_input_watch_check(rd_input_watch *self, rd_block block, int64_t arrived,
                          const rd_layout *sensors);
/* Judges the scans before `scan` now, because no more may come. */
void rd_input_watch_conclude(rd_input_watch *self, uint64_t scan);
