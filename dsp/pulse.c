#include "dsp/pulse.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "dsp/crossing.h"

static const double LEAST_HEIGHT_OVER_NOISE = 30;
/* Shares of the height. A pulse begins low, so that a large bubble hides no smaller meniscus. */
static const double BEGINS = 0.25, ENDS = 0.1, TOP = 0.75;

/* A signal as shares of its greatest excursion from rest. */
typedef struct {
    double *shares;
    size_t count;
    double height, noise; /* in the signal's unit; the height has the pulse's sign */
} excursions;

static excursions measure(const double *samples, size_t count, int polarity)
{
    excursions self = {.shares = rd_allocate(count, sizeof(double)), .count = count};
    self.noise = gsl_stats_mad(samples, 1, count, self.shares);
    double rest = gsl_stats_median(memcpy(self.shares, samples, count * sizeof(double)), 1, count);
    double lowest, highest;
    gsl_stats_minmax(&lowest, &highest, samples, 1, count);
    bool rises = polarity ? polarity > 0 : highest - rest > rest - lowest;
    self.height = (rises ? highest : lowest) - rest;
    for (size_t i = 0; i < count; i++)
        self.shares[i] = (samples[i] - rest) / self.height;
    return self;
}

/* None if the signal begins or ends away from rest, as one that steps does. */
static size_t count_pulses(const excursions *self)
{
    size_t pulses = 0;
    bool away = false;
    for (size_t i = 0; i < self->count; i++) {
        pulses += !away && self->shares[i] > BEGINS;
        away = self->shares[i] > (away ? ENDS : BEGINS);
    }
    return away || self->shares[0] > BEGINS ? 0 : pulses;
}

/* The first flank, as a step from rest to the end of the pulse's top. */
static double time_rise(const excursions *self, double *u)
{
    double noise = self->noise / fabs(self->height);
    rd_step step = {.samples = self->shares,
                    .count = self->count,
                    .level = 0.5,
                    .noise = noise,
                    .bounce = (double)self->count};
    while (step.samples[step.count - 1] < TOP)
        step.count--;
    return rd_step_crossing(&step, u);
}

static void reverse(double *values, size_t count)
{
    for (double *first = values, *last = values + count - 1; first < last; first++, last--) {
        double held = *first;
        *first = *last;
        *last = held;
    }
}

size_t rd_find_pulse(const double *samples, size_t count, int polarity, double least,
                     rd_pulse *pulse)
{
    excursions self = measure(samples, count, polarity);
    bool clear = fabs(self.height) > fmax(LEAST_HEIGHT_OVER_NOISE * self.noise, least);
    size_t pulses = clear ? count_pulses(&self) : 0;
    if (pulses == 1) {
        double u_rise = NAN, u_fall = NAN, rise = time_rise(&self, &u_rise);
        reverse(self.shares, count);
        double fall = (double)count - 1 - time_rise(&self, &u_fall);
        *pulse = (rd_pulse){(rise + fall) / 2, hypot(u_rise, u_fall) / 2, fall - rise};
        pulses = isfinite(pulse->centre) ? 1 : 0;
    }
    free(self.shares);
    return pulses;
}
