#include <math.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "methods/oscillation/oscillation.h"

rd_harmonic_model rd_model_within(rd_harmonic_model model, const rd_series *series)
{
    rd_samples samples = rd_series_pair(series);
    size_t most = rd_samples_most_harmonics(&samples, model.frequency);
    if (most > 0 && most < model.harmonics)
        model.harmonics = most;
    return model;
}

rd_window *rd_window_of_series(const rd_series *series, const rd_harmonic_model *model,
                               rd_error *error)
{
    rd_samples samples = rd_series_pair(series);
    rd_harmonic_fit fits[RD_PAIR];
    if (!rd_fit_samples(&samples, model, fits, error))
        return NULL;
    rd_window *window = rd_allocate(1, rd_window_size(RD_PAIR, model->harmonics));
    rd_window_begin(window, model, rd_series_duration(series));
    window->temperature = rd_series_mean(series, RD_TEMPERATURE);
    for (size_t i = 0; i < RD_PAIR; i++)
        rd_window_add(window, &fits[i], 1, series->time_offsets[i], series->clipped[i]);
    return window;
}

static bool snapshot_of(rd_series part, const rd_harmonic_model *model, rd_snapshot *snapshot)
{
    rd_harmonic_model possible = rd_model_within(*model, &part);
    rd_window *window = rd_window_of_series(&part, &possible, NULL);
    if (!window)
        return false;
    *snapshot = rd_window_snapshot(window);
    free(window);
    return true;
}

/* One cycle tells a drift too poorly to take it out, but well enough to see that it is not closed.
 */
static rd_window_change change_in_one_cycle(const rd_samples *samples, rd_harmonic_model model,
                                            const rd_harmonic_fit *level)
{
    rd_window_change change = rd_change_unknown();
    rd_harmonic_fit sloped[RD_PAIR];
    model.drift = true;
    if (samples->rows < 4 * (model.harmonics + 1) ||
        !rd_fit_samples_as_given(samples, &model, sloped, NULL))
        return change;
    double complex ratio = 1;
    double variance = 0;
    for (size_t i = 0; i < RD_PAIR; i++) {
        const rd_phasor *phasor = sloped[i].phasors;
        double complex moved = phasor->value / level[i].phasors[0].value;
        ratio = moved / ratio;
        variance +=
            (phasor->real_variance + phasor->imaginary_variance) / pow(cabs(phasor->value), 2);
    }
    /* Between two halves, a transient shows twice as large as in their mean. */
    change.modulus = (rd_estimate){2 * cabs(ratio - 1), 2 * sqrt(variance)};
    return change;
}

rd_window_change rd_change_within(const rd_series *series, const rd_harmonic_model *model)
{
    rd_samples samples = rd_series_pair(series);
    rd_harmonic_fit fits[RD_PAIR];
    if (!rd_fit_samples(&samples, model, fits, NULL))
        return rd_change_unknown();
    if (rd_series_whole_cycles(series, model->frequency) < 2)
        return change_in_one_cycle(&samples, *model, fits);

    /* A half may be too short to fit a drift of its own, so the whole's is taken out. */
    rd_series level = *series;
    double *values = rd_allocate(RD_PAIR * series->rows, sizeof *values);
    for (size_t i = 0; i < RD_PAIR; i++) {
        double drift = rd_either(fits[i].drift, 0), *column = &values[i * level.rows];
        for (size_t row = 0; row < level.rows; row++)
            column[row] = series->columns[i][row] - drift * (level.times[row] - fits[i].centre);
        level.columns[i] = column;
    }
    size_t middle = rd_series_row_at(&level, fits[0].centre);
    rd_snapshot earlier, later;
    bool fitted = middle > 0 &&
                  snapshot_of(rd_series_part(&level, 0, middle + 1), model, &earlier) &&
                  snapshot_of(rd_series_part(&level, middle - 1, level.rows), model, &later);
    free(values);
    return fitted ? rd_change_between(&earlier, &later, model->frequency) : rd_change_unknown();
}
