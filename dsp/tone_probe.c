#include "dsp/tone_probe.h"

#include <math.h>

/* Under a Hann window, whole cycles leave a free rotor where it was. */
static const double CYCLES = 4;
static const double FIRST_SHARE = 1 / 256.0, GROWTH = 4, LEAST_GROWTH = 1.5;
/* In steps of the converter, and in standard deviations of an amplitude. */
static const double CLEAR_STEPS = 16, CLEAR_DEVIATIONS = 200, SEEN_STEPS = 0.5, SEEN_DEVIATIONS = 8;

static void end_listening(rd_tone_probe *self, const rd_tone_probe_plan *plan)
{
    for (int i = 0; i < RD_PROBED_COMMAND; i++) {
        self->answer.mean[i] /= self->count;
        self->answer.noise[i] =
            fmax(sqrt(self->answer.noise[i] / (2 * self->count)), plan->resolution[i] / sqrt(12));
    }
    self->amplitude = FIRST_SHARE * plan->most[RD_PROBED_COMMAND];
}

static void end_burst(rd_tone_probe *self, const rd_tone_probe_plan *plan)
{
    if (self->is_faster) {
        self->answer.faster_force = cabs(
            self->sums[RD_PROBED_FORCE] / self->sums[RD_PROBED_COMMAND] *
            self->answer.amplitudes[RD_PROBED_COMMAND] / self->answer.amplitudes[RD_PROBED_FORCE]);
        self->is_done = true;
        return;
    }
    self->answer.centre = self->motions / self->windows;
    double growth = GROWTH;
    bool is_clear = true;
    for (int i = 0; i < RD_PROBED_COUNT; i++) {
        double size = cabs(self->answer.amplitudes[i] = 2 * self->sums[i] / self->weight);
        growth = fmin(growth, plan->most[i] / size);
        if (i == RD_PROBED_COMMAND)
            break;
        double deviation = self->answer.noise[i] * sqrt(16 / (3 * self->count));
        double step = plan->resolution[i];
        self->answer.is_seen[i] = size > fmax(SEEN_STEPS * step, SEEN_DEVIATIONS * deviation);
        is_clear &= size > fmax(CLEAR_STEPS * step, CLEAR_DEVIATIONS * deviation);
    }
    if (!is_clear && growth >= LEAST_GROWTH)
        self->amplitude *= growth;
    else if (plan->faster > 0 && self->answer.is_seen[RD_PROBED_FORCE])
        self->is_faster = true;
    else
        self->is_done = true;
}

double rd_tone_probe_step(rd_tone_probe *self, const rd_tone_probe_plan *plan, double motion,
                          double force, double time)
{
    if (self->is_done)
        return 0;
    double phase = plan->frequency * (self->is_faster ? plan->faster : 1) * (self->time += time);
    if (phase >= 2 * M_PI * CYCLES) {
        (self->amplitude > 0 ? end_burst : end_listening)(self, plan);
        *self = (rd_tone_probe){.amplitude = self->amplitude,
                                .answer = self->answer,
                                .is_faster = self->is_faster,
                                .is_done = self->is_done};
        return 0;
    }
    double window = 0.5 - 0.5 * cos(phase / CYCLES);
    const double values[RD_PROBED_COUNT] = {motion, force, self->amplitude * window * cos(phase)};
    for (int i = 0; i < RD_PROBED_COUNT; i++) {
        if (self->count == 0)
            self->first[i] = self->last[i] = values[i];
        self->sums[i] += (values[i] - self->first[i]) * window * time * cexp(-I * phase);
        if (self->amplitude == 0 && i != RD_PROBED_COMMAND) {
            self->answer.mean[i] += values[i];
            self->answer.noise[i] += pow(values[i] - self->last[i], 2);
        }
        self->last[i] = values[i];
    }
    self->count++;
    self->motions += window * motion;
    self->windows += window;
    self->weight += window * window * time;
    return values[RD_PROBED_COMMAND];
}
