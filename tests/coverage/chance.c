#include <gsl/gsl_fft_halfcomplex.h>
#include <gsl/gsl_randist.h>

#include "tests/coverage/trial.h"

double rd_trial_gaussian(rd_trial *self)
{
    return gsl_ran_gaussian_ziggurat(self->random, 1);
}

double rd_trial_uniform(rd_trial *self, double low, double high)
{
    return gsl_ran_flat(self->random, low, high);
}

void rd_add_ar1_noise(rd_trial *trial, double *values, size_t count, double size,
                      double correlation)
{
    double state = rd_trial_gaussian(trial), fresh = sqrt(1 - correlation * correlation);
    for (size_t i = 0; i < count; i++) {
        values[i] += size * state;
        state = correlation * state + fresh * rd_trial_gaussian(trial);
    }
}

void rd_add_flicker_noise(rd_trial *trial, double *values, size_t count, double size)
{
    size_t length = 4;
    while (length < 2 * count)
        length *= 2;
    double *lines = rd_allocate(length, sizeof *lines), variance = 0;
    for (size_t k = 1; k < length / 2; k++) {
        lines[k] = rd_trial_gaussian(trial) / sqrt((double)k);
        lines[length - k] = rd_trial_gaussian(trial) / sqrt((double)k);
        variance += 4 / (double)k;
    }
    gsl_fft_halfcomplex_radix2_backward(lines, 1, length);
    for (size_t i = 0; i < count; i++)
        values[i] += size * lines[i] / sqrt(variance);
    free(lines);
}
