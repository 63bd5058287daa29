#include "acq/rotational/residual.h"

#include <math.h>

#include "acq/rotational/hum.h"
#include "base/memory.h"
#include "dsp/peaks.h"
#include "dsp/phase.h"
#include "dsp/spectrum.h"

/* Hum that is weaker than this share of the signal cannot move it by 0.03 %, a bin away. */
static const double NEGLIGIBLE_HUM = 1e-3;
static const double MAINS[] = {50, 60};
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
        bool harmonic = fabs(line - order * cycles) < 0.5 &&
                        (order <= model->harmonics || fmod(order, 2) == 1);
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
        for (size_t k = 0; found[i] > white[i] && k < window->model.harmonics; k++)
            phasors[k].noise = rd_spread_times(phasors[k].noise, found[i] / white[i]);
    }
}

static double misfit(const rd_series *series, rd_harmonic_model model, double hum, size_t signal)
{
    rd_samples samples = {series->times, series->rows, &series->columns[signal], 1};
    rd_harmonic_fit fit;
    rd_hum_tune(&model, hum);
    return rd_fit_samples(&samples, &model, &fit, NULL) ? fit.residual * fit.residual : NAN;
}

/* The mains is never quite at its nominal frequency, and strong hum is rejected only at its own. */
static double refine_hum(const rd_series *series, const rd_harmonic_model *model)
{
    rd_samples samples = rd_series_pair(series);
    rd_harmonic_fit fits[RD_PAIR];
    int signal = rd_fit_samples(&samples, model, fits, NULL) ? rd_hum_carrier(fits) : -1;
    if (signal < 0)
        return NAN;
    double hum = model->tones[0], step = 0.15 / rd_series_duration(series);
    for (int round = 0; round < 6; round++) {
        double below = misfit(series, *model, hum - step, signal);
        double above = misfit(series, *model, hum + step, signal);
        double bend = below + above - 2 * misfit(series, *model, hum, signal);
        double move = bend > 0 ? (below - above) / (2 * bend) : copysign(2, below - above);
        hum += step * fmax(-2, fmin(2, move));
        if (fabs(move) < 1)
            step /= 8;
    }
    return hum;
}

/* The strongest line that the harmonics leave in each signal; NaN where they leave next to none. */
static void find_strays(const rd_series *series, rd_harmonic_model model, double strays[RD_PAIR])
{
    rd_samples samples = rd_series_pair(series);
    rd_harmonic_fit fits[RD_PAIR];
    model.tone_count = 0;
    bool fitted = series->rows >= 8 && rd_fit_samples(&samples, &model, fits, NULL);
    for (size_t i = 0; i < RD_PAIR; i++) {
        strays[i] = NAN;
        if (!fitted || !(2 * fits[i].residual > NEGLIGIBLE_HUM * cabs(fits[i].phasors[0].value)))
            continue;
        double *residual = rd_series_residual(series, i, &model, &fits[i]);
        rd_peak peak;
        if (rd_find_peaks(series->times, residual, series->rows, &peak, 1))
            strays[i] = peak.frequency;
        free(residual);
    }
}

/* Starts from a stray line near `nominal`, since a long record tells the two well apart. */
static bool tune_to_mains(const rd_series *series, rd_harmonic_model *model, double nominal,
                          const double strays[RD_PAIR])
{
    rd_harmonic_model trial = *model;
    double start = model->tone_count ? nominal : NAN;
    for (size_t i = 0; i < RD_PAIR; i++)
        if (rd_hum_is_near(strays[i], nominal))
            start = strays[i];
        else if (isnan(start) && fabs(strays[i] - nominal) * rd_series_duration(series) < 1)
            start = nominal;
    if (isnan(start))
        return false;
    trial.tone_count += trial.tone_count == 0;
    rd_hum_tune(&trial, start);
    double hum = refine_hum(series, &trial);
    if (!rd_hum_is_near(hum, nominal))
        return false;
    rd_hum_tune(&trial, hum);
    *model = trial;
    return true;
}

void rd_series_find_hum(const rd_series *series, rd_harmonic_model *model)
{
    double strays[RD_PAIR] = {NAN, NAN};
    if (2 * MAINS[0] * rd_series_step(series) < 1)
        find_strays(series, *model, strays);
    if (model->tone_count > 0)
        tune_to_mains(series, model, model->tones[0], strays);
    for (size_t i = 0; i < RD_COUNT(MAINS) && model->tone_count == 0; i++)
        tune_to_mains(series, model, MAINS[i], strays);
}
