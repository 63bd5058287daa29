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
/* The noise is judged over this many lengths of the pulse, and this many samples at least. */
static const double REST = 8, LEAST_REST = 200;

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
static rd_crossing time_rise(const excursions *self)
{
    size_t begin = 0, end = self->count;
    while (self->shares[begin] < BEGINS)
        begin++;
    while (self->shares[end - 1] < TOP)
        end--;
    /* Drift that is far slower than the pulse moves its flanks alike, and not its centre. */
    size_t lead = (size_t)fmin(fmax(REST * (double)(end - begin), LEAST_REST), (double)begin);
    rd_step step = {.samples = self->shares + begin - lead,
                    .count = end - begin + lead,
                    .at_rest = {lead - lead / 4, 0},
                    .level = 0.5,
                    .noise = self->noise / fabs(self->height),
                    .bounce = (double)self->count};
    rd_crossing rise = rd_step_crossing(&step);
    rise.at += (double)(begin - lead);
    return rise;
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
        rd_crossing rise = time_rise(&self);
        reverse(self.shares, count);
        rd_crossing fall = time_rise(&self);
        fall.at = (double)count - 1 - fall.at;
        *pulse = (rd_pulse){(rise.at + fall.at) / 2, fall.at - rise.at, hypot(rise.u, fall.u) / 2,
                            rise.freedom + fall.freedom, (rise.doubt + fall.doubt) / 2};
        pulses = isfinite(pulse->centre) ? 1 : 0;
    }
    free(self.shares);
    return pulses;
}
