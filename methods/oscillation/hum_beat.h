/*
 * Hum that lies so near the drive that the fit takes it for signal. It shows as a beat: in the
 * lines beside the fundamental, and from window to window. Not for the real-time thread.
 */
#pragma once

#include "methods/oscillation/residual.h"

enum { RD_BEAT_WINDOWS = 16 };

/* Starts as {0}. */
typedef struct {
    double in_lines; /* the mains' frequency if the last lines showed it; else 0 */
    double times[RD_BEAT_WINDOWS];
    double complex ratios[RD_BEAT_WINDOWS]; /* of load to motion */
    size_t seen;
} rd_beat;

void rd_beat_see_lines(rd_beat *self, const rd_harmonic_model *model, const rd_empty_lines *lines);
/* Returns the frequency of the mains, or of its harmonic, that beats with the drive; 0 if none. */
double rd_beat_see_window(rd_beat *self, const rd_window *window);
