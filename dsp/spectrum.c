#include "dsp/spectrum.h"

#include <fftw3.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/memory.h"

struct rd_transform {
    size_t count;
    double *samples;
    double complex *lines;
    fftw_plan plan;
};

static void plan(rd_transform *self, size_t count)
{
    self->count = count;
    self->samples = rd_allocate_aligned(count, sizeof *self->samples);
    self->lines = rd_allocate_aligned(count / 2 + 1, sizeof *self->lines);
    /* A measured plan would depend on the machine's load, and a replay would not be exact. */
    self->plan = fftw_plan_dft_r2c_1d((int)count, self->samples, self->lines, FFTW_ESTIMATE);
}

static void release(rd_transform *self)
{
    fftw_destroy_plan(self->plan);
    free(self->samples);
    free(self->lines);
}

rd_transform *rd_transform_create(size_t count)
{
    rd_transform *self = rd_allocate(1, sizeof *self);
    plan(self, count);
    return self;
}

void rd_transform_destroy(rd_transform *self)
{
    if (!self)
        return;
    release(self);
    free(self);
}

double *rd_transform_input(rd_transform *self, size_t count)
{
    if (count != self->count) {
        release(self);
        plan(self, count);
    }
    return self->samples;
}

const double complex *rd_transform_run(rd_transform *self)
{
    fftw_execute(self->plan);
    double scale = 2.0 / self->count;
    for (size_t k = 0; k <= self->count / 2; k++)
        self->lines[k] *= scale;
    return self->lines;
}

double rd_noise_floor(const double *amplitudes, const bool *occupied, size_t count, size_t centre,
                      size_t wanted)
{
    double *nearest = rd_allocate(wanted + 1, sizeof *nearest);
    size_t found = 0;
    for (size_t distance = 1; distance < count && found < wanted; distance++) {
        if (distance <= centre && !occupied[centre - distance])
            nearest[found++] = amplitudes[centre - distance];
        if (centre + distance < count && !occupied[centre + distance])
            nearest[found++] = amplitudes[centre + distance];
    }
    /* The amplitudes of Gaussian noise follow Rayleigh's distribution. */
    double noise = found ? gsl_stats_median(nearest, 1, found) / sqrt(M_LN2) : NAN;
    free(nearest);
    return noise;
}

bool rd_is_mains(double frequency)
{
    for (int multiple = 1; multiple <= 3; multiple++)
        if (fabs(frequency / (50 * multiple) - 1) < 0.01 ||
            fabs(frequency / (60 * multiple) - 1) < 0.01)
            return true;
    return false;
}
