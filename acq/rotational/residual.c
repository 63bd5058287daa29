#include "acq/rotational/residual.h"

#include <math.h>

#include "base/memory.h"
#include "dsp/phase.h"
#include "dsp/spectrum.h"

/* In bins on either side of the fundamental: how far to look for lines that hold no harmonic. */
enum { REACH = 4 * RD_CLOSEST_LINES + RD_MAX_HARMONICS };

double *rd_series_residual(const rd_series *series, size_t signal, const rd_harmonic_model *model,
                           const rd_harmonic_fit *fit)
{
    double *residual = rd_allocate(series->rows, sizeof *residual);
    double drift = isnan(fit->drift) ? 0 : fit->drift;
    double complex turns[RD_MAX_HARMONICS + 1];
    for (size_t row = 0; row < series->rows; row++) {
        double since = series->times[row] - fit->centre, value = fit->offset + drift * since;
        rd_powers(rd_times(fit->carrier, rd_turn(model->frequency * since)), model->harmonics,
                  turns);
        for (size_t k = 0; k < model->harmonics; k++)
            value += creal(rd_times(fit->phasors[k].value, turns[k + 1]));
        for (size_t k = 0; k < model->tone_count; k++)
            value += creal(rd_times(fit->tones[k], rd_turn(model->tones[k] * since)));
        residual[row] = series->columns[signal][row] - value;
    }
    return residual;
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
static void measure_lines(const rd_series *series, const rd_harmonic_model *model,
                          const rd_harmonic_fit *fits, const int *distances, size_t count,
                          line_pair *lines)
{
    double *residuals[RD_PAIR], bin = 1 / rd_series_duration(series);
    for (size_t i = 0; i < RD_PAIR; i++)
        residuals[i] = rd_series_residual(series, i, model, &fits[i]);
    double complex turns[REACH + 1];
    for (size_t row = 0; row < series->rows; row++) {
        double since = series->times[row] - fits[0].centre;
        double complex carrier = rd_turn(-model->frequency * since);
        rd_powers(rd_turn(-bin * since), abs(distances[count - 1]), turns);
        for (size_t k = 0; k < count; k++) {
            double complex turn = turns[abs(distances[k])];
            turn = rd_times(carrier, distances[k] < 0 ? conj(turn) : turn);
            for (size_t i = 0; i < RD_PAIR; i++)
                lines[k][i] += residuals[i][row] * turn;
        }
    }
    for (size_t i = 0; i < RD_PAIR; i++) {
        for (size_t k = 0; k < count; k++)
            lines[k][i] *= 2 / (series->rows * fits[i].phasors[0].value * fits[i].carrier);
        free(residuals[i]);
    }
}

rd_nearby_noise rd_series_nearby_noise(const rd_series *series, const rd_harmonic_model *model)
{
    rd_nearby_noise self = {{0}};
    rd_samples samples = rd_series_pair(series);
    rd_harmonic_fit fits[RD_PAIR];
    int distances[RD_CLOSEST_LINES];
    if (!rd_fit_samples(&samples, model, fits, NULL) ||
        choose_lines(series, model, distances) < RD_CLOSEST_LINES)
        return self;
    line_pair lines[RD_CLOSEST_LINES] = {{0}};
    measure_lines(series, model, fits, distances, RD_CLOSEST_LINES, lines);

    /* A drive that wavers moves both signals alike. Only their difference harms the modulus. */
    double powers[RD_PAIR] = {0}, difference = 0;
    for (size_t k = 0; k < RD_CLOSEST_LINES; k++) {
        difference += pow(cabs(lines[k][RD_LOAD] - lines[k][RD_MOTION]), 2);
        for (size_t i = 0; i < RD_PAIR; i++)
            powers[i] += pow(cabs(lines[k][i]), 2);
    }
    for (size_t i = 0; difference > 0 && i < RD_PAIR; i++)
        self.variances[i] = powers[i] / (powers[RD_LOAD] + powers[RD_MOTION]) * difference /
                            (2 * RD_CLOSEST_LINES) * pow(cabs(fits[i].phasors[0].value), 2) *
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
