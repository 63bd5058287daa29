/* Times a meniscus from one cell's upper gate to its lower, and averages over just that interval.
 */
#pragma once

#include <stdint.h>

#include "dsp/edge.h"

/* The signals of a cell. The gates come first. */
enum { RD_UPPER_GATE, RD_LOWER_GATE, RD_RUN_PRESSURE, RD_RUN_TEMPERATURE, RD_EFFLUX_SIGNALS };
enum { RD_GATES = 2 };

typedef struct {
    double hysteresis, level; /* as in rd_edge_config */
    int polarity;             /* the sign of its step as the meniscus falls; 0 to learn it */
} rd_gate_config;

/* All times here are in scans. */
typedef struct {
    rd_gate_config gates[RD_GATES];
    double hold, bounce, timeout;
    double offsets[RD_EFFLUX_SIGNALS]; /* how long after its scan each signal had its value */
} rd_efflux_config;

typedef enum {
    RD_EFFLUX_READY, /* the first scan has come, or the bulb has been filled again */
    RD_EFFLUX_STARTED,
    RD_EFFLUX_TIMED,
    RD_EFFLUX_UNSTOPPED,   /* the bulb refilled, or time ran out, before the lower gate fired */
    RD_EFFLUX_UNSTARTED,   /* the lower gate fired before the upper */
    RD_EFFLUX_REFIRED,     /* the lower gate fired again: the last stop may have been a bubble */
    RD_EFFLUX_INTERRUPTED, /* scans went missing during a run */
    RD_EFFLUX_UNFINISHED,  /* the signals have ended during a run */
    RD_EFFLUX_SILENT,      /* the signals have ended, and neither gate ever fired */
} rd_efflux_kind;

/* The extremes are those of the means over one hold, so that noise does not count. */
typedef struct {
    double mean, lowest, highest;
} rd_run_average;

typedef struct {
    rd_efflux_kind kind;
    double start, stop; /* of a fault, `stop` is when it was seen */
    double u_start, u_stop;
    double freedoms[RD_GATES], doubts[RD_GATES]; /* of those two, as in rd_crossing */
    int directions[RD_GATES];                    /* of the steps at the start and at the stop */
    unsigned bubbles;
    bool unsure_start; /* the upper gate fired shortly before, which may have been the start */
    /* NaN unless the first steps were taken as the bulb filling: the time from gate to gate, or 0
     * if only the upper gate saw it. */
    double filling;
    rd_run_average pressure, temperature;
} rd_efflux_event;

typedef struct rd_efflux_listener rd_efflux_listener;
struct rd_efflux_listener {
    void (*hear)(rd_efflux_listener *self, const rd_efflux_event *event);
};

typedef struct rd_efflux_timer rd_efflux_timer;

/* Any thread but the real-time one. Its memory is fixed here, whatever the length of a run. */
rd_efflux_timer *rd_efflux_timer_create(const rd_efflux_config *config,
                                        rd_efflux_listener *listener);
void rd_efflux_timer_destroy(rd_efflux_timer *self);

/* The rest are real-time safe. */

/* Scans are consecutive but for an interrupt. A NaN pressure or temperature makes its mean NaN. */
void rd_efflux_timer_push(rd_efflux_timer *self, uint64_t scan,
                          const double signals[RD_EFFLUX_SIGNALS]);
void rd_efflux_timer_interrupt(rd_efflux_timer *self);
/* No more scans will come. */
void rd_efflux_timer_finish(rd_efflux_timer *self);
/* Whether a run has certainly started, and not yet stopped. */
bool rd_efflux_timer_is_timing(const rd_efflux_timer *self);
