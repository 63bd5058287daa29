#include "methods/oscillation/residual.h"

#include <math.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "dsp/phase.h"
#include "dsp/spectrum.h"

/* In bins on either side of the fundamental: how far to look for lines that hold no harmonic. */
enum { REACH = 4 * RD_CLOSEST_LINES + RD_MAX_HARMONICS };

static void subtract_fits(rd_residuals *self, size_t row)
{
    const rd_harmonic_model *model = &self->model;
    double since = self->series->times[row] - self->fits[0].centre;
    double complex turn = rd_times(self->fits[0].carrier, rd_turn(model->frequency * since));
    double complex waves[RD_PAIR] = {0};
    for (size_t k = model->harmonics; k-- > 0;) /* Horner's rule */
        for (size_t i = 0; i < RD_PAIR; i++)
            waves[i] = rd_times(waves[i] + self->fits[i].phasors[k].value, turn);
    for (size_t k = 0; k < model->tone_count; k++) {
        turn = rd_turn(model->tones[k] * since);
        for (size_t i = 0; i < RD_PAIR; i++)
            waves[i] += rd_times(self->fits[i].tones[k], turn);
    }
    for (size_t i = 0; i < RD_PAIR; i++) {
        const rd_harmonic_fit *fit = &self->fits[i];
        double level = fit->offset + rd_either(fit->drift, 0) * since;
        self->values[i][row] = self->series->columns[i][row] - (level + creal(waves[i]));
    }
}

rd_residuals *rd_residuals_of(const rd_series *series, rd_harmonic_model model)
{
    rd_residuals *self = rd_allocate(1, sizeof *self + RD_PAIR * series->rows * sizeof(double));
    rd_samples samples = rd_series_pair(series);
    self->series = series;
    self->model = model;
    self->fitted = rd_fit_samples(&samples, &model, self->fits, NULL);
    for (size_t i = 0; i < RD_PAIR; i++)
        self->values[i] = (double *)(self + 1) + i * series->rows;
    for (size_t row = 0; self->fitted && row < series->rows; row++)
        subtract_fits(self, row);
    return self;
}

/* Fills the distances, in bins, of the closest lines that hold no harmonic. Returns their count. */
static size_t choose_lines(const rd_series *series, const rd_harmonic_model *model, int *distances)
{
    double cycles = rd_series_duration(series) * model->frequency;
    size_t count = 0;
    for (int i = 2; i < 2 * REACH && count < RD_CLOSEST_LINES; i++) {
        int distance = i % 2 ? -i / 2 : i / 2;
        double line = cycles + distance, order = round(line / cycles);
        bool harmonic =
            fabs(line - order * cycles) < 0.5 && (order <= model->harmonics || fmod(order, 2) == 1);
        if (!harmonic && line > 0 && 2 * line < series->rows - 1)
            distances[count++] = distance;
    }
    return count;
}

typedef double complex line_pair[RD_PAIR];

/* The residuals' lines, each as a share of its signal's fundamental. */
static void measure_lines(const rd_residuals *residuals, const int *distances, size_t count,
                          line_pair *lines)
{
    const rd_series *series = residuals->series;
    const rd_harmonic_fit *fits = residuals->fits;
    double bin = 1 / rd_series_duration(series);
    double complex turns[REACH + 1];
    for (size_t row = 0; row < series->rows; row++) {
        double since = series->times[row] - fits[0].centre;
        double complex carrier = rd_turn(-residuals->model.frequency * since);
        rd_powers(rd_turn(-bin * since), abs(distances[count - 1]), turns);
        for (size_t k = 0; k < count; k++) {
            double complex turn = turns[abs(distances[k])];
            turn = rd_times(carrier, distances[k] < 0 ? conj(turn) : turn);
            for (size_t i = 0; i < RD_PAIR; i++)
                lines[k][i] += residuals->values[i][row] * turn;
        }
    }
    for (size_t i = 0; i < RD_PAIR; i++)
        for (size_t k = 0; k < count; k++)
            lines[k][i] *= 2 / (series->rows * fits[i].phasors[0].value * fits[i].carrier);
}

rd_nearby_noise rd_residuals_nearby_noise(const rd_residuals *residuals)
{
    rd_nearby_noise self = {{0}};
    const rd_series *series = residuals->series;
    int distances[RD_CLOSEST_LINES];
    if (!residuals->fitted || choose_lines(series, &residuals->model, distances) < RD_CLOSEST_LINES)
        return self;
    line_pair lines[RD_CLOSEST_LINES] = {{0}};
    measure_lines(residuals, distances, RD_CLOSEST_LINES, lines);

    /* A drive that wavers moves both signals alike. Only their difference harms the modulus. */
    double powers[RD_PAIR] = {0}, difference = 0;
    for (size_t k = 0; k < RD_CLOSEST_LINES; k++) {
        difference += pow(cabs(lines[k][RD_LOAD] - lines[k][RD_MOTION]), 2);
        for (size_t i = 0; i < RD_PAIR; i++)
            powers[i] += pow(cabs(lines[k][i]), 2);
    }
    for (size_t i = 0; difference > 0 && i < RD_PAIR; i++)
        self.variances[i] = powers[i] / (powers[RD_LOAD] + powers[RD_MOTION]) * difference /
                            (2 * RD_CLOSEST_LINES) *
                            pow(cabs(residuals->fits[i].phasors[0].value), 2) *
                            rd_series_duration(series);
    return self;
}

void rd_window_widen_noise(rd_window *window, const rd_nearby_noise *nearby)
{
    double white[RD_PAIR], found[RD_PAIR], all_white = 0, all_found = 0;
    for (size_t i = 0; i < RD_PAIR; i++) {
        const rd_noisy_phasor *fundamental = rd_window_phasors(window, i);
        white[i] = rd_phasor_noise(fundamental);
        found[i] = sqrt(nearby->variances[i] * window->model.frequency / window->cycles);
        all_white = hypot(all_white, white[i] / cabs(fundamental->value));
        all_found = hypot(all_found, found[i] / cabs(fundamental->value));
    }
    if (!(all_found > RD_CLEARLY_MORE * all_white))
        return;
    for (size_t i = 0; i < RD_PAIR; i++) {
        rd_noisy_phasor *phasors = &window->phasors[i * window->model.harmonics];
        window->signals[i].widening = fmax(1, found[i] / white[i]);
        for (size_t k = 0; k < window->model.harmonics; k++)
            phasors[k].noise = rd_spread_times(phasors[k].noise, window->signals[i].widening);
    }
}
