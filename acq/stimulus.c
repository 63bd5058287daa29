#include "acq/stimulus.h"

#include <math.h>

/* A half cosine from 0 to 1, over `length`. */
static double ease(double time, double length)
{
    return time >= length ? 1 : 0.5 - 0.5 * cos(M_PI * time / length);
}

static double tones(const rd_stimulus_plan *plan, double phase)
{
    double sum = 0;
    for (size_t i = 0; i < plan->tone_count; i++)
        sum += sin(plan->orders[i] * phase + plan->phases[i]);
    return plan->tone_weight * sum;
}

void rd_stimulus_spread_tones(rd_stimulus_plan *plan)
{
    enum { STEPS_PER_CYCLE = 32 };
    double highest = 1, peak = 0;
    for (size_t i = 0; i < plan->tone_count; i++) {
        plan->phases[i] = -M_PI * (double)(i * (i + 1)) / (double)plan->tone_count;
        highest = fmax(highest, plan->orders[i]);
    }
    plan->tone_weight = 1;
    if (plan->tone_count == 1)
        return;
    size_t steps = (size_t)highest * STEPS_PER_CYCLE;
    for (size_t step = 0; step < steps; step++)
        peak = fmax(peak, fabs(tones(plan, 2 * M_PI * (double)step / (double)steps)));
    /* Between two steps, the sum can pass the greater of them by no more than this factor. */
    plan->tone_weight = cos(M_PI / STEPS_PER_CYCLE) / peak;
}

/* Exponential in frequency, under a Tukey window, and then at rest. */
static double chirp(const rd_stimulus_plan *plan, double time)
{
    time = fmod(time, plan->duration + plan->rest);
    if (time >= plan->duration)
        return 0;
    double growth = log(plan->last_frequency / plan->frequency) / plan->duration;
    double fade = plan->taper * plan->duration / 2;
    return ease(fmin(time, plan->duration - time), fade) *
           sin(plan->frequency * expm1(growth * time) / growth);
}

static double direction(const rd_stimulus_plan *plan, double time)
{
    if (plan->reversal == 0 || time < plan->reversal)
        return 1;
    double turns = floor(time / plan->reversal);
    double sense = fmod(turns, 2) == 0 ? 1 : -1;
    return sense * (2 * ease(time - turns * plan->reversal, plan->ramp) - 1);
}

static double shape(const rd_stimulus *self, double time)
{
    switch (self->plan.kind) {
    case RD_STIMULUS_TONES:
        return tones(&self->plan, self->phase);
    case RD_STIMULUS_CHIRP:
        return chirp(&self->plan, time);
    case RD_STIMULUS_STEADY:
        return direction(&self->plan, time);
    default:
        return 0;
    }
}

void rd_stimulus_follow(rd_stimulus *self, const rd_stimulus_plan *plan)
{
    self->plan = *plan;
    self->sample = 0;
    /* A chirp has its own taper, and a steady level has no phase to keep. */
    self->ramp_from = plan->kind == RD_STIMULUS_TONES   ? self->amplitude
                      : plan->kind == RD_STIMULUS_CHIRP ? plan->amplitude
                                                        : self->level;
    self->fading = self->level - self->ramp_from * shape(self, 0);
}

void rd_stimulus_generate(rd_stimulus *self, double *volts, size_t count)
{
    const rd_stimulus_plan *plan = &self->plan;
    double peak = fmax(fabs(plan->amplitude), fmax(fabs(self->ramp_from), fabs(self->fading)));
    for (size_t i = 0; i < count; i++) {
        double time = (double)++self->sample / plan->rate, ramped = ease(time, plan->ramp);
        self->phase += plan->frequency / plan->rate;
        self->phase -= self->phase >= 2 * M_PI ? 2 * M_PI : 0;
        self->amplitude = self->ramp_from + (plan->amplitude - self->ramp_from) * ramped;
        double level = self->amplitude * shape(self, time) + self->fading * (1 - ramped);
        self->level = fmax(-peak, fmin(peak, level));
        volts[i] = plan->centre + self->level;
    }
}
