/*
 * A measured plan transforms one period of all channels at once, and the harmonics' bins are added.
 * FFTW is let off the sum for the drift, and is given a frequency that falls on its bins.
 */
#include "bench/correlator/convert.h"

#include <fftw3.h>

#include "base/memory.h"

typedef struct {
    job work;
    bool paired; /* two channels as the real and imaginary parts of one transform */
    double *period;
    double complex *bins; /* period_scans for each transform */
    fftw_plan plan;
} state;

static void *create(const job *work, int variant)
{
    state *self = rd_allocate(1, sizeof *self);
    int length = period_scans, channels = work->channels;
    *self = (state){.work = *work,
                    .paired = variant == 1 && channels % 2 == 0,
                    .period = rd_allocate_aligned(length * channels, sizeof(double)),
                    .bins = rd_allocate_aligned(length * channels, sizeof(double complex))};
    unsigned flags = FFTW_MEASURE | FFTW_DESTROY_INPUT;
    self->plan =
        self->paired
            ? fftw_plan_many_dft(1, &length, channels / 2, (fftw_complex *)self->period, NULL,
                                 channels / 2, 1, self->bins, NULL, 1, length, FFTW_FORWARD, flags)
            : fftw_plan_many_dft_r2c(1, &length, channels, self->period, NULL, channels, 1,
                                     self->bins, NULL, 1, length, flags);
    return self;
}

static void add_bins(const state *self, size_t channel, sums *channels)
{
    const double complex *bins = self->bins + (self->paired ? channel / 2 : channel) * period_scans;
    for (size_t k = 0; k <= self->work.harmonics; k++) {
        double complex bin = bins[k * period_cycles];
        if (self->paired) {
            double complex mirror =
                conj(bins[(period_scans - k * period_cycles) & (period_scans - 1)]);
            channels[channel + 1].terms[k] +=
                rd_complex(cimag(bin - mirror), creal(mirror - bin)) / 2;
            bin = (bin + mirror) / 2;
        }
        channels[channel].terms[k] += bin;
    }
}

static void run(void *opaque, sums *channels)
{
    state *self = opaque;
    const job *work = &self->work;
    stats seen;
    stats_clear(&seen);
    for (size_t first = 0; first < work->scans; first += period_scans) {
        convert_to_doubles(work, first, period_scans, self->period, &seen);
        fftw_execute(self->plan);
        for (size_t channel = 0; channel < work->channels; channel += 1 + self->paired)
            add_bins(self, channel, channels);
    }
    stats_report(&seen, work, channels);
}

static void destroy(void *opaque)
{
    state *self = opaque;
    fftw_destroy_plan(self->plan);
    free(self->period);
    free(self->bins);
    free(self);
}

const peer FFTW = {"fftw", 1e-11, 2, create, run, destroy};
