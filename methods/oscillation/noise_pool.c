#include "methods/oscillation/noise_pool.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "dsp/phase.h"

enum { FEWEST_LINES = 3 };
/* Windows whose closest lines differ in power by more than this hold another noise, or a transient.
 * Chance does that once in 200 times. */
static const double SAME_NOISE = 6;
/* Chance makes the difference of two signals' lines this small a share once in 200 times. */
static const double SHARED_WAVER = 0.4;
/* An error that repeats in each cycle shows in no empty line, so the residual keeps a say. */
static const double LEAST_WIDENING = 0.1, LEAST_WIDENING_OF_HARMONICS = 0.9;
/* A change raises the lines beside the fundamental, and must not hide behind them. */
static const double MOST_WIDENING_OF_CHANGE = 4;

/* The share of its own noise that is taken off a drift's leak. With all of it taken off, a drift
 * that is just too weak to be seen would not be covered. */
static const double DRIFT_DISCOUNT = 0.7;

/* A drive that wavers moves both signals alike. Only their difference harms the modulus. */
static double unshared(const rd_empty_lines *lines)
{
    double both = 0, difference = 0;
    for (size_t k = 0; k < lines->count && k < RD_CLOSEST_LINES; k++) {
        const rd_empty_line *line = &lines->at[k];
        difference += rd_power(line->in_modulus);
        for (size_t i = 0; i < RD_PAIR; i++)
            both += rd_power(line->values[i] / lines->fundamentals[i]);
    }
    return lines->count >= RD_CLOSEST_LINES && difference < SHARED_WAVER * both ? difference / both
                                                                                : 1;
}

/* In one part of a phasor, for a window of one second. */
static double white_noise(const rd_window *window, size_t signal)
{
    return window->signals[signal].residual *
           sqrt(2 / window->samples * window->cycles / window->model.frequency);
}

static void keep_lines(struct rd_window_noise *self, const rd_window *window,
                       const rd_empty_lines *lines)
{
    double scale = unshared(lines) * lines->duration;
    size_t closest = lines->count < RD_CLOSEST_LINES ? lines->count : RD_CLOSEST_LINES;
    self->count = lines->count;
    for (size_t i = 0; i < RD_PAIR; i++) {
        self->levels[i] = 0;
        self->residuals[i] = window->signals[i].residual;
        self->drifts[i] = sqrt(scale) * lines->drift_leaks[i];
        self->drift_noises[i] = pow(white_noise(window, i), 2) / lines->drift_clarity;
        for (size_t k = 0; k < lines->count; k++) {
            const rd_empty_line *line = &lines->at[k];
            double freedom = line->odd_left > 0.5 ? 1 + line->odd_left : 1;
            double power =
                scale / freedom *
                (freedom > 1 ? rd_power(line->values[i]) : pow(creal(line->values[i]), 2));
            self->lines[i][k] = (rd_noise_line){line->frequency, power, freedom};
            if (k < closest)
                self->levels[i] += log(power + DBL_MIN) / closest;
        }
    }
}

static void judge_signal(rd_noise_pool *self, size_t signal, const struct rd_window_noise *newest,
                         double frequency)
{
    rd_noise_line lines[RD_POOLED_WINDOWS * RD_EMPTY_LINES];
    double least = INFINITY, most = 0, drift = 0;
    size_t count = 0, windows = 0;
    for (size_t k = 0; k < RD_POOLED_WINDOWS && k < self->added; k++) {
        const struct rd_window_noise *window = &self->windows[k];
        if (fabs(window->levels[signal] - newest->levels[signal]) > log(SAME_NOISE))
            continue;
        memcpy(&lines[count], window->lines[signal], window->count * sizeof *lines);
        count += window->count;
        drift += window->drifts[signal];
        windows++;
        least = fmin(least, window->residuals[signal]);
        most = fmax(most, window->residuals[signal]);
    }
    self->judged[signal].noise = rd_noise_at(lines, count, frequency);
    self->judged[signal].at_third = rd_noise_at(lines, count, 3 * frequency).u;
    self->judged[signal].drift =
        fmax(drift * drift / windows - DRIFT_DISCOUNT * newest->drift_noises[signal], 0) / windows;
    self->judged[signal].least_residual = least;
    self->judged[signal].most_residual = most;
}

void rd_noise_pool_add(rd_noise_pool *self, const rd_window *window, const rd_residuals *residuals)
{
    rd_empty_lines lines;
    rd_residuals_empty_lines(residuals, &lines);
    if (lines.count < FEWEST_LINES)
        return;
    rd_beat_see_lines(&self->beat, &residuals->model, &lines);
    struct rd_window_noise *newest = &self->windows[self->added++ % RD_POOLED_WINDOWS];
    keep_lines(newest, window, &lines);
    for (size_t i = 0; i < RD_PAIR; i++) {
        judge_signal(self, i, newest, lines.frequency);
    }
}

/* A window that is plainly noisier or quieter than those in the pool takes their noise to scale. */
static double scale_for(const rd_noise_pool *self, size_t signal, double residual)
{
    double over = residual / (1.5 * self->judged[signal].most_residual);
    double under = 1.5 * residual / self->judged[signal].least_residual;
    return isfinite(over) && over > 1 ? over : fmin(under, 1);
}

static void apply_to_signal(const rd_noise_pool *self, rd_window *window, size_t signal)
{
    rd_noise noise = self->judged[signal].noise;
    double widening = noise.u * scale_for(self, signal, window->signals[signal].residual) /
                      white_noise(window, signal);
    if (!isfinite(widening))
        return;
    rd_noisy_phasor *phasors = &window->phasors[signal * window->model.harmonics];
    phasors[0].noise = rd_spread_times(phasors[0].noise, fmax(widening, LEAST_WIDENING));
    phasors[0].freedom = noise.freedom;
    window->signals[signal].drift_leak =
        sqrt(self->judged[signal].drift * window->model.frequency / window->cycles);

    /* Higher harmonics seldom have more noise than the third. */
    if (noise.u > 0)
        widening *= self->judged[signal].at_third / noise.u;
    widening = window->signals[signal].widening = fmax(LEAST_WIDENING_OF_HARMONICS, widening);
    for (size_t k = 1; k < window->model.harmonics; k++)
        phasors[k].noise = rd_spread_times(phasors[k].noise, widening);
}

void rd_noise_pool_apply(rd_noise_pool *self, rd_window *window)
{
    if (self->added == 0)
        return;
    double white = rd_window_noise(window);
    for (size_t i = 0; i < RD_PAIR; i++)
        apply_to_signal(self, window, i);
    double widening = fmin(fmax(rd_window_noise(window) / white, 1),
                           window->change.dies_away ? 1 : MOST_WIDENING_OF_CHANGE);
    window->change.modulus.u *= widening;
    window->change.amplitude.u *= widening;
    window->change.frequency.u *= widening;
    window->beating_hum = rd_beat_see_window(&self->beat, window);
}
