/* Times the one pulse in a whole signal, of any size and either sign. Not real-time safe. */
#pragma once

#include <stddef.h>

/* In samples. The centre is midway between the flanks, each at half the pulse's height. */
typedef struct {
    double centre, width;
    double u, freedom, doubt; /* of the centre, as in rd_crossing */
} rd_pulse;

/*
 * Returns how many pulses leave the signal's resting level and come back, and fills `pulse` if
 * that is one. `polarity` is their sign, or 0; `least` is the least height, or NaN.
 */
size_t rd_find_pulse(const double *samples, size_t count, int polarity, double least,
                     rd_pulse *pulse);
