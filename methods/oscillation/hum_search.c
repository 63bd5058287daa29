#include <math.h>

#include "base/memory.h"
#include "dsp/peaks.h"
#include "methods/oscillation/hum.h"
#include "methods/oscillation/oscillation.h"
#include "methods/oscillation/residual.h"

/* Hum that is weaker than this share of the signal cannot move it by 0.03 %, a bin away. */
static const double NEGLIGIBLE_HUM = 1e-3;
static const double MAINS[] = {50, 60};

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
    model.tone_count = 0;
    rd_residuals *left = rd_residuals_of(series, model);
    for (size_t i = 0; i < RD_PAIR; i++) {
        const rd_harmonic_fit *fit = &left->fits[i];
        rd_peak peak;
        bool found = series->rows >= 8 && left->fitted &&
                     2 * fit->residual > NEGLIGIBLE_HUM * cabs(fit->phasors[0].value) &&
                     rd_find_peaks(series->times, left->values[i], series->rows, &peak, 1);
        strays[i] = found ? peak.frequency : NAN;
    }
    free(left);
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

void rd_window_add_hum_tuning(rd_window *window, const rd_series *series)
{
    double step = 0.02 / rd_series_duration(series);
    rd_window *sides[2];
    for (int side = 0; side < 2; side++) {
        rd_harmonic_model model = window->model;
        rd_hum_tune(&model, model.tones[0] + (side ? step : -step));
        sides[side] = rd_window_of_series(series, &model, NULL);
    }
    bool fitted = sides[0] && sides[1];
    double bend = 0; /* of chi-squared, in the signal that carries the hum */
    for (size_t i = 0; fitted && i < RD_PAIR; i++) {
        double beside = hypot(sides[0]->signals[i].residual, sides[1]->signals[i].residual);
        bend = fmax(bend, window->samples * (pow(beside / window->signals[i].residual, 2) - 2));
    }
    for (size_t i = 0; fitted && bend > 0 && i < RD_PAIR * window->model.harmonics; i++) {
        double complex moved = (sides[1]->phasors[i].value - sides[0]->phasors[i].value) / 2;
        rd_spread added = rd_spread_times((rd_spread){2 / bend, 0, 0}, moved);
        window->phasors[i].noise = rd_spread_sum(window->phasors[i].noise, added);
    }
    free(sides[0]);
    free(sides[1]);
}
