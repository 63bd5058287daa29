/*
 * A motor's amplifier. It follows the held output with a first-order lag, and its filter smooths
 * the steps into a quintic B-spline, so that none of their images alias back into the inputs.
 */
#pragma once

#include <stddef.h>

enum { RD_AMPLIFIER_TAPS = 6 };

typedef struct {
    double follow;                        /* the share of its error that it makes up in a scan */
    double levels[RD_AMPLIFIER_TAPS];     /* the newest first */
    double (*weights)[RD_AMPLIFIER_TAPS]; /* for each step of a scan */
} rd_amplifier;

/* Any thread. `lag` is in scans, each of `steps` steps. It starts at rest at `volts`. */
void rd_amplifier_setup(rd_amplifier *self, double lag, size_t steps, double volts);
void rd_amplifier_release(rd_amplifier *self);

/* Real-time safe. Takes the level of the next scan, then gives the command at each of its steps. */
void rd_amplifier_hold(rd_amplifier *self, double volts);
double rd_amplifier_command(const rd_amplifier *self, size_t step);
