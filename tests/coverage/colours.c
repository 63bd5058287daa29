#include "tests/coverage/colours.h"

/* Butterworth's filter of the fourth order, at half of Nyquist's frequency. */
static void add_anti_aliased(rd_trial *trial, double *values, size_t count, double size)
{
    enum { RUN_IN = 40 };
    double states[2][2] = {{0}};
    for (size_t i = 0; i < RUN_IN + count; i++) {
        double x = rd_trial_gaussian(trial);
        for (int stage = 0; stage < 2; stage++) {
            double damping = cos(M_PI * (2 * stage + 1) / 8), *past = states[stage];
            double now = x - (1 - damping) / (1 + damping) * past[1];
            x = (now + 2 * past[0] + past[1]) / (2 + 2 * damping);
            past[1] = past[0];
            past[0] = now;
        }
        if (i >= RUN_IN)
            values[i - RUN_IN] += M_SQRT2 * size * x;
    }
}

void rd_add_noise(rd_trial *trial, int kind, double *values, size_t count, double size,
                  double correlation)
{
    double walked = 0;
    if (kind == RD_FLICKER_ON_WHITE)
        rd_add_flicker_noise(trial, values, count, size / 2);
    if (kind == RD_ANTI_ALIASED)
        add_anti_aliased(trial, values, count, size);
    else if (kind == RD_FLICKER)
        rd_add_flicker_noise(trial, values, count, size);
    else if (kind == RD_WALK)
        for (size_t i = 0; i < count; i++)
            values[i] += walked += size / 10 * rd_trial_gaussian(trial);
    else
        rd_add_ar1_noise(trial, values, count, size, kind == RD_AR1 ? correlation : 0);
}
