#include "methods/oscillation/residual.h"

#include <math.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "dsp/batch.h"

/* In bins on either side of the fundamental: how far to look for lines that hold no harmonic. */
enum { REACH = 2 * RD_EMPTY_LINES + RD_MAX_HARMONICS };

static void subtract_fits(rd_residuals *self)
{
    const rd_series *series = self->series;
    const rd_harmonic_model *model = &self->model;
    double complex phasors[RD_PAIR][RD_MAX_HARMONICS], carriers[RD_MAX_HARMONICS + 1];
    rd_powers(self->fits[0].carrier, model->harmonics, carriers);
    for (size_t i = 0; i < RD_PAIR; i++) {
        const rd_harmonic_fit *fit = &self->fits[i];
        double drift = rd_either(fit->drift, 0);
        double offset = fit->offset, centre = fit->centre, *values = self->values[i];
        for (size_t row = 0; row < series->rows; row++)
            values[row] =
                series->columns[i][row] - (offset + drift * (series->times[row] - centre));
        for (size_t k = 0; k < model->harmonics; k++)
            phasors[i][k] = -rd_times(fit->phasors[k].value, carriers[k + 1]);
    }
    rd_waves waves = {model->frequency,         self->fits[0].centre,
                      model->harmonics,         RD_PAIR,
                      {phasors[0], phasors[1]}, {self->values[0], self->values[1]}};
    rd_waves_add(&waves, series->times, series->rows);
    waves.harmonics = 1;
    for (size_t tone = 0; tone < model->tone_count; tone++) {
        for (size_t i = 0; i < RD_PAIR; i++)
            phasors[i][0] = -self->fits[i].tones[tone];
        waves.frequency = model->tones[tone];
        rd_waves_add(&waves, series->times, series->rows);
    }
}

static rd_residuals *create(const rd_series *series, rd_harmonic_model model)
{
    rd_residuals *self =
        rd_reallocate(NULL, 1, sizeof *self + RD_PAIR * series->rows * sizeof(double));
    *self = (rd_residuals){series, model, .fitted = true};
    for (size_t i = 0; i < RD_PAIR; i++)
        self->values[i] = (double *)(self + 1) + i * series->rows;
    return self;
}

rd_residuals *rd_residuals_of(const rd_series *series, rd_harmonic_model model)
{
    rd_residuals *self = create(series, model);
    rd_samples samples = rd_series_pair(series);
    self->fitted = rd_fit_samples(&samples, &model, self->fits, NULL);
    if (self->fitted)
        subtract_fits(self);
    return self;
}

rd_residuals *rd_residuals_by_window(const rd_series *series, const rd_window *window, double group)
{
    rd_residuals *self = create(series, window->model);
    double step = window->model.frequency * (series->times[1] - series->times[0]); /* in turns */
    for (size_t i = 0; i < RD_PAIR; i++) {
        rd_harmonic_fit *fit = &self->fits[i];
        fit->centre = window->time;
        fit->drift = window->signals[i].drift;
        fit->carrier = 1;
        double complex turn = rd_turn(window->model.frequency * window->signals[i].time_offset);
        double complex factor = 1;
        for (size_t k = 0; k < window->model.harmonics; k++) {
            /* What a mean over the group leaves of a sinusoid. */
            double half = M_PI * (k + 1) * step, left = sin(half) / (group * sin(half / group));
            factor = rd_times(factor, turn);
            fit->phasors[k].value = left * rd_times(factor, rd_window_phasors(window, i)[k].value);
        }
    }
    subtract_fits(self);
    return self;
}

/* Whether the third harmonic stands out of the second and the fourth, in either signal. */
static bool is_distorted(const rd_residuals *residuals)
{
    bool distorted = residuals->model.harmonics < 4;
    for (size_t i = 0; i < RD_PAIR && !distorted; i++) {
        const rd_phasor *phasors = residuals->fits[i].phasors;
        distorted = rd_power(phasors[2].value) >
                    5 * (rd_power(phasors[1].value) + rd_power(phasors[3].value));
    }
    return distorted;
}

/*
 * A sample answers alike in both directions, so its even harmonics are empty, and a linear one has
 * no odd ones either. Only a single cycle, which has no other lines, relies on that for those that
 * are fitted.
 */
static bool is_empty(const rd_residuals *residuals, double cycles, double line)
{
    const rd_harmonic_model *model = &residuals->model;
    for (size_t i = 0; i < model->tone_count; i++)
        if (fabs(model->tones[i] / model->frequency * cycles - line) < 0.9)
            return false;
    double order = round(line / cycles);
    bool even = order > 0 && fmod(order, 2) == 0;
    if (cycles < 1.5)
        return even || !is_distorted(residuals);
    return fabs(line - order * cycles) >= 0.5 || (even && order > model->harmonics);
}

/* A drift's lines fall as 1 / line. The fit takes it from those that hold no harmonic. */
static double share_of_drift(const rd_residuals *residuals, double cycles, double line)
{
    double all = M_PI * M_PI / 6;
    for (size_t order = 1; order <= residuals->model.harmonics; order++)
        all -= 1 / pow(order * cycles, 2);
    return fmin(1 / (line * line * all), 0.99);
}

static void choose_lines(const rd_residuals *residuals, rd_empty_lines *self)
{
    double cycles = self->duration * residuals->model.frequency, rows = residuals->series->rows;
    for (int i = 2; i < 2 * REACH && self->count < RD_EMPTY_LINES; i++) {
        int distance = i % 2 ? -i / 2 : i / 2;
        double line = cycles + distance;
        /* The upper half of the spectrum is the anti-alias filter's. */
        bool filtered = line > fmax(rows / 4, 2 * cycles) && self->count >= RD_CLOSEST_LINES;
        if (line > 0.5 && 2 * line < rows - 1 && !filtered && is_empty(residuals, cycles, line))
            self->at[self->count++] =
                (rd_empty_line){.distance = distance,
                                .frequency = line / self->duration,
                                .odd_left = 1 - share_of_drift(residuals, cycles, line)};
    }
}

static void sum_lines(const rd_residuals *residuals, rd_empty_lines *self)
{
    const rd_series *series = residuals->series;
    double complex turns[REACH + 1];
    for (size_t row = 0; row < series->rows; row++) {
        double since = series->times[row] - residuals->fits[0].centre;
        double complex carrier = rd_turn(-residuals->model.frequency * since);
        rd_powers(rd_turn(-since / self->duration), abs(self->at[self->count - 1].distance), turns);
        for (rd_empty_line *line = self->at; line < self->at + self->count; line++) {
            double complex turn = turns[abs(line->distance)];
            turn = rd_times(carrier, line->distance < 0 ? conj(turn) : turn);
            for (size_t i = 0; i < RD_PAIR; i++)
                line->values[i] += residuals->values[i][row] * turn;
        }
    }
}

/* A line's sine, for each unit that a drift leaks into the fundamental's. */
static double leak_of_drift(const rd_empty_line *line, double frequency)
{
    return (line->distance % 2 ? -frequency : frequency) / line->frequency;
}

/* A drift that the fit has left in is no noise, and its leak is told apart. */
static void separate_drift(rd_empty_lines *self, double frequency)
{
    rd_empty_line *end = self->at + self->count;
    for (rd_empty_line *line = self->at; line < end; line++)
        self->drift_clarity += pow(leak_of_drift(line, frequency), 2);
    for (rd_empty_line *line = self->at; line < end; line++)
        for (size_t i = 0; i < RD_PAIR; i++)
            self->drift_leaks[i] +=
                cimag(line->values[i]) * leak_of_drift(line, frequency) / self->drift_clarity;
    for (rd_empty_line *line = self->at; line < end; line++) {
        double leak = leak_of_drift(line, frequency);
        for (size_t i = 0; i < RD_PAIR; i++)
            line->values[i] -= I * leak * self->drift_leaks[i];
        line->odd_left = 1 - leak * leak / self->drift_clarity;
    }
}

void rd_residuals_empty_lines(const rd_residuals *residuals, rd_empty_lines *lines)
{
    const rd_harmonic_fit *fits = residuals->fits;
    *lines = (rd_empty_lines){.duration = rd_series_duration(residuals->series),
                              .frequency = residuals->model.frequency};
    if (residuals->fitted)
        choose_lines(residuals, lines);
    if (lines->count == 0)
        return;
    sum_lines(residuals, lines);
    for (size_t i = 0; i < RD_PAIR; i++)
        lines->fundamentals[i] = fits[i].phasors[0].value * fits[i].carrier;
    double cycles = lines->duration * residuals->model.frequency;
    for (rd_empty_line *line = lines->at; line < lines->at + lines->count; line++) {
        for (size_t i = 0; i < RD_PAIR; i++) {
            line->values[i] *= 2.0 / residuals->series->rows;
            if (cycles < 1.5 && (size_t)line->distance < residuals->model.harmonics)
                line->values[i] += fits[i].phasors[line->distance].value *
                                   cpow(fits[i].carrier, line->distance + 1);
        }
        line->in_modulus = line->values[RD_LOAD] / lines->fundamentals[RD_LOAD] -
                           line->values[RD_MOTION] / lines->fundamentals[RD_MOTION];
    }
    if (isnan(fits[0].drift))
        separate_drift(lines, residuals->model.frequency);
    else
        lines->frequency /= 1 + share_of_drift(residuals, cycles, cycles) / 2;
}
