/* The limits on what the sensors may read. */
#pragma once

#include "acq/stimulus.h"

typedef struct {
    const char *setting; /* NULL for a channel without a limit */
    const char *unit;
    double bound, least; /* `least` is 0 but for a temperature */
} rd_limit;

typedef struct {
    rd_limit channels[RD_MAX_CHANNELS];
    bool any;

    rd_limit speed; /* where an angle sensor must show it */
    size_t angle;
    uint64_t stretch;
} rd_limits;

/* Starts zeroed. */
typedef struct {
    uint64_t next_scan, stretch, sum, count;
    double last; /* the mean code of the stretch before */
} rd_speed_watch;

typedef struct {
    size_t channel;
    rd_limit limit;
    double value;
    bool clipped; /* the true value may be anywhere beyond `value` */
    bool broken;  /* it is a current loop that carries too little to mean anything */
} rd_breach;

/* Its bound is NaN if none is stated. */
rd_limit rd_limits_temperature(const rd_settings *settings);

/* Fails if a stated limit has no channel that could show its breach. */
bool rd_limits_read(rd_limits *self, const rd_settings *settings, const rd_layout *layout,
                    rd_error *error);

/* Real-time safe. Whether any sample is past its limit, or clipped on a channel that has one. */
bool rd_limits_breached(const rd_limits *self, const rd_layout *layout, const void *scans,
                        size_t count, rd_breach *breach);
/* Real-time safe. Whether the angle has moved faster than `speed` allows. */
bool rd_limits_too_fast(const rd_limits *self, rd_speed_watch *watch, const rd_layout *layout,
                        rd_block block, rd_breach *breach);
