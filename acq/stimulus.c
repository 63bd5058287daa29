#include "acq/stimulus.h"

#include <math.h>
#include <string.h>

enum { BEGUN, FALLEN, GLIDED, RISEN };

double rd_block_mean(rd_block block, const rd_layout *layout, size_t channel)
{
    uint64_t sum = 0;
    for (size_t scan = 0; scan < block.count; scan++)
        sum += rd_layout_code(layout, block.scans, scan, channel);
    return rd_channel_value(&layout->channels[channel], (double)sum / (double)block.count);
}

double rd_ease(double time, double length)
{
    return time >= length ? 1 : 0.5 - 0.5 * cos(M_PI * time / length);
}

static rd_stimulus_knot state_at(const rd_stimulus *self, double scan)
{
    const rd_stimulus_knot *from = self->knots, *last = &self->knots[RISEN];
    while (from < last && scan >= from[1].scan)
        from++;
    rd_stimulus_knot state = *from;
    double time = scan - from->scan;
    state.scan = scan;
    state.phase += from->frequency * time;
    if (from < last) {
        double length = from[1].scan - from->scan, share = rd_ease(time, length);
        double glide = from[1].frequency - from->frequency;
        state.amplitude += (from[1].amplitude - from->amplitude) * share;
        state.frequency += glide * share;
        state.phase += glide * (time - length / M_PI * sin(M_PI * time / length)) / 2;
    }
    state.phase -= 2 * M_PI * floor(state.phase / (2 * M_PI));
    return state;
}

double rd_stimulus_phase(const rd_stimulus *self, double scan)
{
    return state_at(self, scan).phase;
}

double rd_stimulus_level(const rd_stimulus *self, double scan)
{
    rd_stimulus_knot state = state_at(self, scan);
    double level = self->held * (1 - rd_ease(scan - self->knots[BEGUN].scan, self->plan.ramp));
    if (state.amplitude == 0)
        return level;
    bool falls = scan < self->knots[FALLEN].scan;
    const rd_stimulus_plan *plan = falls ? &self->old : &self->plan;
    rd_moment moment = self->now;
    moment.scan = scan - (falls ? self->old_origin : self->origin);
    moment.phase = state.phase;
    return level + state.amplitude * plan->shape(plan->parameters, &moment);
}

/* Slow enough that the envelope adds at most half of the oscillation's own speed and force. */
static double time_to_change(double from, double to, double frequency, double ramp)
{
    if (from == to)
        return 0;
    return fmax(ramp, M_PI / frequency * sqrt(fabs(to - from) / fmax(fabs(from), fabs(to))));
}

static void add_knot(rd_stimulus_knot *knot, double length, double amplitude, double frequency)
{
    const rd_stimulus_knot *last = knot - 1;
    *knot = (rd_stimulus_knot){last->scan + length, amplitude, frequency,
                               last->phase + length * (last->frequency + frequency) / 2};
}

static bool has_same_shape(const rd_stimulus_plan *old, const rd_stimulus_plan *plan)
{
    return plan->timing == RD_STIMULUS_PERIODIC && old->shape == plan->shape &&
           memcmp(old->parameters, plan->parameters, sizeof plan->parameters) == 0;
}

/*
 * The frequency changes while the amplitude is the lesser of the two. A sample stiffens with
 * frequency, so any other path can load it more than either end does.
 */
static void plan_knots(rd_stimulus *self)
{
    const rd_stimulus_plan *plan = &self->plan;
    rd_stimulus_knot *knots = self->knots;
    double from = knots[BEGUN].amplitude, to = plan->amplitude, frequency = knots[BEGUN].frequency;
    bool carries_on = has_same_shape(&self->old, plan) && from * to > 0;
    double least = !carries_on ? 0 : fabs(from) < fabs(to) ? from : to;
    /* With no ramp, a sine takes its step where it crosses zero. */
    bool steps = plan->is_sine && plan->ramp == 0;
    if (steps && carries_on)
        add_knot(&knots[FALLEN], (M_PI - fmod(knots[BEGUN].phase, M_PI)) / frequency, from,
                 frequency);
    else if (self->held != 0 && plan->timing != RD_STIMULUS_LEVEL)
        add_knot(&knots[FALLEN], plan->ramp, 0, frequency);
    else
        add_knot(&knots[FALLEN], time_to_change(from, least, frequency, plan->ramp), least,
                 frequency);

    double pause = carries_on        ? (frequency == plan->frequency ? 0 : plan->ramp)
                   : self->old.shape ? plan->rest
                                     : 0;
    add_knot(&knots[GLIDED], pause, least, plan->frequency);
    if (!carries_on)
        knots[GLIDED].phase = 0;

    double rise = plan->timing == RD_STIMULUS_LEVEL ? plan->ramp
                  : plan->timing == RD_STIMULUS_BURST || steps
                      ? 0
                      : time_to_change(least, to, plan->frequency, plan->ramp);
    add_knot(&knots[RISEN], rise, to, plan->frequency);
}

double rd_stimulus_follow(rd_stimulus *self, const rd_stimulus_plan *plan, double scan)
{
    double level = rd_stimulus_level(self, scan);
    rd_stimulus_knot state = state_at(self, scan);
    if (scan >= self->knots[FALLEN].scan) {
        self->old = self->plan;
        self->old_origin = self->origin;
    }
    bool was_level = self->old.timing == RD_STIMULUS_LEVEL;
    self->held = was_level ? level : 0;
    state.amplitude = was_level ? 0 : state.amplitude;
    self->knots[BEGUN] = state;
    self->plan = *plan;
    plan_knots(self);
    return self->origin = self->knots[plan->timing == RD_STIMULUS_LEVEL ? GLIDED : RISEN].scan;
}

double rd_stimulus_glided(const rd_stimulus *self)
{
    return self->knots[GLIDED].scan;
}

double rd_stimulus_risen(const rd_stimulus *self)
{
    return self->knots[RISEN].scan;
}

void rd_stimulus_delay(rd_stimulus *self, double scans)
{
    self->old_origin += scans;
    self->origin += scans;
    for (size_t i = 0; i < RD_COUNT(self->knots); i++)
        self->knots[i].scan += scans;
}
