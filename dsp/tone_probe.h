/*
 * Measures how a motor and its load answer at one frequency. It listens first, and then plays short
 * bursts, each stronger than the last, until both sensors show them. A last, faster burst may show
 * how the motor lags. Real-time safe.
 */
#pragma once

#include <complex.h>
#include <stdbool.h>

enum { RD_PROBED_MOTION, RD_PROBED_FORCE, RD_PROBED_COMMAND, RD_PROBED_COUNT };

typedef struct {
    double frequency;                     /* radians a second */
    double most[RD_PROBED_COUNT];         /* the amplitudes that a burst should not pass */
    double resolution[RD_PROBED_COMMAND]; /* of each sensor */
    double faster;                        /* the last burst's multiple of `frequency`, or 0 */
} rd_tone_probe_plan;

typedef struct {
    double complex amplitudes[RD_PROBED_COUNT]; /* of the last burst */
    double centre;                              /* about which the motion swung in it */
    double faster_force; /* in the faster burst, as a share of that; 0 without one */
    bool is_seen[RD_PROBED_COMMAND];
    double noise[RD_PROBED_COMMAND], mean[RD_PROBED_COMMAND]; /* of the readings before the first */
} rd_tone_answer;

/* Starts zeroed. */
typedef struct {
    double time, amplitude; /* of this burst; it has none while the probe listens */
    double first[RD_PROBED_COUNT], last[RD_PROBED_COUNT], count, weight, motions, windows;
    double complex sums[RD_PROBED_COUNT];
    rd_tone_answer answer;
    bool is_faster, is_done;
} rd_tone_probe;

/* Moves on by `time`, and returns the next command. */
double rd_tone_probe_step(rd_tone_probe *self, const rd_tone_probe_plan *plan, double motion,
                          double force, double time);
