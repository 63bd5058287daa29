/*
 * The drive's level at each scan: a method's shape, and the way from one plan to the next. Time is
 * the scan index, as it is for the meter, so the two cannot drift apart. All is real-time safe.
 */
#pragma once

#include <stdalign.h>

#include "hw/layout.h"

/* Consecutive scans. */
typedef struct {
    const void *scans;
    size_t count;
    uint64_t first_scan;
} rd_block;

/* A channel's mean over a block, in SI. */
double rd_block_mean(rd_block block, const rd_layout *layout, size_t channel);

/* What a shape may go by. */
typedef struct {
    double scan;  /* counted from the first that its meter sees */
    double phase; /* of a periodic shape, from 0 to 2 pi */
    const rd_layout *layout;
    rd_block inputs; /* the latest; empty before the first */
} rd_moment;

typedef enum {
    RD_STIMULUS_LEVEL,    /* ramps in once its meter's schedule has begun */
    RD_STIMULUS_BURST,    /* oscillates on its meter's schedule, and starts from rest by itself */
    RD_STIMULUS_PERIODIC, /* its meter may begin at any phase */
} rd_stimulus_timing;

/* Times are in scans. It holds no pointer to data, so that it can outlive its setup. */
typedef struct {
    /* From -1 to 1. NULL if nothing is driven. */
    double (*shape)(const void *parameters, const rd_moment *moment);
    alignas(double) unsigned char parameters[1088];
    rd_stimulus_timing timing;
    double amplitude; /* volts, with the gain's sign; under feedback, what is held, in SI */
    double frequency; /* radians a scan: a periodic shape's own, or the middle of a burst's band */
    double ramp;      /* the least time that a change takes */
    double rest;      /* that the sample needs after another plan, before this one */
    bool is_sine;
} rd_stimulus_plan;

typedef struct {
    double scan, amplitude, frequency, phase;
} rd_stimulus_knot;

/* Starts zeroed, which is at rest. */
typedef struct {
    rd_stimulus_plan old, plan;
    double old_origin, origin; /* the scans at which their schedules begin */
    /* Between these, the old shape falls, the frequency glides, and the new shape rises. */
    rd_stimulus_knot knots[4];
    double held;   /* what an old level stood at; it is let go over the ramp */
    rd_moment now; /* the caller keeps its layout and inputs up to date */
} rd_stimulus;

/*
 * Goes over to `plan`, from `scan` on. Neither the level nor an oscillation's rate of change passes
 * 1.5 times the greater of the two plans' own peaks. Returns the scan at which the meter may begin.
 */
double rd_stimulus_follow(rd_stimulus *self, const rd_stimulus_plan *plan, double scan);
/* In volts from the safe level, at any scan since the last rd_stimulus_follow. */
double rd_stimulus_level(const rd_stimulus *self, double scan);
double rd_stimulus_phase(const rd_stimulus *self, double scan);
/* The scans from which the old plan is gone, and the new one has its whole amplitude. */
double rd_stimulus_glided(const rd_stimulus *self);
double rd_stimulus_risen(const rd_stimulus *self);
/* Puts the whole stimulus off by this many scans. */
void rd_stimulus_delay(rd_stimulus *self, double scans);

/* A half cosine from 0 to 1, over `length`. */
double rd_ease(double time, double length);
