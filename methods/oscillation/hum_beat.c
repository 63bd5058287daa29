#include "methods/oscillation/hum_beat.h"

#include <math.h>

#include "base/memory.h"
#include "dsp/phase.h"
#include "methods/oscillation/hum.h"

static const double MAINS[] = {50, 60, 100, 120, 150, 180};
/* In bins. Hum that is further off raises the empty lines by more than it moves the fundamental. */
static const double REACH = 1.5;
/* A complex noise has the first multiple of its mean power once in 50 times. That has to do within
 * CLOSE bins, where hum spoils the fundamental long before it shows in a line. */
static const double LIKELY = 4, CLEAR = 10, CLOSE = 0.15;

/* Hum that the model holds is rejected, or flagged as unresolved. */
static bool is_fitted(const rd_harmonic_model *model, double mains)
{
    for (size_t i = 0; i < model->tone_count; i++)
        if (rd_hum_is_near(model->tones[i], mains))
            return true;
    return false;
}

/* The power of the lines that a tone explains, if it is `offset` bins from the fundamental. */
static double explained_by_tone(const rd_empty_lines *lines, double offset)
{
    double complex overlap = 0;
    double power = 0;
    for (const rd_empty_line *line = lines->at; line < lines->at + lines->count; line++) {
        double gap = offset - line->distance;
        double leak = (line->distance % 2 ? -1 : 1) / copysign(fmax(fabs(gap), 1e-6), gap);
        overlap += leak * line->in_modulus;
        power += leak * leak;
    }
    return rd_power(overlap) / power;
}

void rd_beat_see_lines(rd_beat *self, const rd_harmonic_model *model, const rd_empty_lines *lines)
{
    /* A sample that changes steadily looks like a tone at the drive's own frequency. */
    double whole = 0, best = 0.9 * explained_by_tone(lines, 0);
    for (size_t k = 0; k < lines->count; k++)
        whole += rd_power(lines->at[k].in_modulus);
    self->in_lines = 0;
    for (size_t i = 0; i < RD_COUNT(MAINS); i++) {
        double offset = (MAINS[i] - model->frequency) * lines->duration;
        double wander = RD_MAINS_WANDER * MAINS[i] * lines->duration;
        double low = fmax(offset - wander, -REACH), high = fmin(offset + wander, REACH);
        for (int step = 0; low + step / 10.0 <= high && !is_fitted(model, MAINS[i]); step++) {
            double place = low + step / 10.0, explained = explained_by_tone(lines, place);
            double rest = (whole - explained) / (lines->count - 1.0);
            if (explained > best && explained > (fabs(place) < CLOSE ? LIKELY : CLEAR) * rest) {
                best = explained;
                self->in_lines = MAINS[i];
            }
        }
    }
}

/* Whether the ratio moves along a line through the last `count` windows, beyond its noise. */
static bool moves(const rd_beat *self, size_t count, const rd_window *window)
{
    double centre = 0, squares = 0;
    double complex moment = 0;
    for (size_t k = self->seen - count; k < self->seen; k++)
        centre += self->times[k % RD_BEAT_WINDOWS] / count;
    for (size_t k = self->seen - count; k < self->seen; k++) {
        double lever = self->times[k % RD_BEAT_WINDOWS] - centre;
        moment += lever * self->ratios[k % RD_BEAT_WINDOWS];
        squares += lever * lever;
    }
    double noise = rd_window_noise(window) * cabs(self->ratios[(self->seen - 1) % RD_BEAT_WINDOWS]);
    return rd_power(moment) > (LIKELY + 1) * 2 * noise * noise * squares;
}

double rd_beat_see_window(rd_beat *self, const rd_window *window)
{
    size_t place = self->seen++ % RD_BEAT_WINDOWS;
    self->times[place] = window->time;
    self->ratios[place] =
        rd_window_phasors(window, RD_LOAD)->value / rd_window_phasors(window, RD_MOTION)->value;
    for (size_t i = 0; i < RD_COUNT(MAINS) && self->in_lines == 0; i++) {
        /* Over less than a whole beat, its circle still has a direction. */
        double bins = fabs(MAINS[i] / window->model.frequency - 1) * window->cycles;
        size_t count = (size_t)fmin(fmin(self->seen, RD_BEAT_WINDOWS), 1 + 0.5 / bins);
        if (count > 1 && !is_fitted(&window->model, MAINS[i]) && moves(self, count, window))
            return MAINS[i];
    }
    return self->in_lines;
}
