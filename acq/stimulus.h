/* The samples of the drive's output. All of it is real-time safe. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { RD_MAX_DRIVE_TONES = 64 };

typedef enum {
    RD_STIMULUS_NONE,
    RD_STIMULUS_TONES, /* a sine or a multi-sine */
    RD_STIMULUS_CHIRP,
    RD_STIMULUS_STEADY,
} rd_stimulus_kind;

typedef struct {
    rd_stimulus_kind kind;
    double rate;      /* samples a second */
    double centre;    /* volts at rest */
    double amplitude; /* volts from the centre to the highest peak; its sign is the gain's */
    double ramp;      /* seconds */

    double frequency; /* rad/s: the tones' fundamental, or the chirp's first */
    size_t tone_count;
    double orders[RD_MAX_DRIVE_TONES], phases[RD_MAX_DRIVE_TONES];
    double tone_weight; /* of each, so that their sum peaks at 1 */

    double last_frequency, duration, taper, rest; /* of a chirp */

    double reversal; /* seconds from one change of a steady direction to the next; 0 for never */
} rd_stimulus_plan;

/* Starts zeroed, which is at rest. */
typedef struct {
    rd_stimulus_plan plan;
    uint64_t sample;  /* since the plan began */
    double phase;     /* of the fundamental, which runs on from plan to plan */
    double amplitude; /* at the last sample */
    double ramp_from; /* the amplitude at which the plan began */
    double level;     /* the last sample, less the centre */
    double fading;    /* what a new plan would have jumped by, let go over the ramp */
} rd_stimulus;

/* Gives the tones Schroeder's phases, which keep the sum's peak low, and their weight. */
void rd_stimulus_spread_tones(rd_stimulus_plan *plan);

/* Goes over to a plan with no jump in phase, amplitude or level. */
void rd_stimulus_follow(rd_stimulus *self, const rd_stimulus_plan *plan);
void rd_stimulus_generate(rd_stimulus *self, double *volts, size_t count);
