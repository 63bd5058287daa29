/*
 * Checks a device's clock against the host's. A scan can arrive late but never early, so the
 * promptest arrival in each slice of time shows where the device's clock stands. If those drift,
 * its rate is wrong; if they step and stay, scans were lost. All of it is real-time safe.
 */
#pragma once

#include "hw/layout.h"

typedef struct {
    enum {
        RD_CLOCK_NO_NEWS,
        RD_CLOCK_WRONG,       /* from `first_scan` on */
        RD_CLOCK_RIGHT_AGAIN, /* from `first_scan` on */
        RD_CLOCK_LOST_SCANS,  /* somewhere after `first_scan`; restart the check */
        RD_CLOCK_UNSURE,      /* the scans after `first_scan` were off, with no time to see why */
    } kind;
    uint64_t first_scan;
    double lost; /* seconds */
} rd_clock_finding;

/* So many scans had come by this time, which is `lag` later than the nominal rate would have it. */
typedef struct {
    uint64_t scans;
    double time, lag;
} rd_clock_arrival;

typedef struct {
    uint64_t judged; /* no finding will start before this scan */
    double rate;     /* as measured; NaN until it is */

    double nominal, jitter, tolerance;
    bool is_confirmed, is_wrong;
    double horizon; /* seconds over which a drift is looked for */

    int64_t epoch; /* the first arrival since the restart; 0 before it */
    uint64_t first_scan;
    rd_clock_arrival latest;
    rd_clock_arrival promptest, previous, before; /* of the open slice, and of the two before it */
    rd_clock_arrival reference, base; /* from which the drift and the rate are measured */
    double slice_began;
    size_t slice_arrivals, slices;
} rd_clock_check;

void rd_clock_check_init(rd_clock_check *self, const rd_layout *layout);
/* The stream begins anew at this scan. */
void rd_clock_check_restart(rd_clock_check *self, uint64_t scan);

/* The scans before `scan` have been read. `arrived` is the reading's. */
rd_clock_finding rd_clock_check_observe(rd_clock_check *self, uint64_t scan, int64_t arrived);
/* Judges all scans before `scan` now, because no more may come. */
rd_clock_finding rd_clock_check_conclude(rd_clock_check *self, uint64_t scan);
