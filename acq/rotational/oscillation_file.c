#include <math.h>

#include "acq/rotational/hum.h"
#include "acq/rotational/oscillation.h"
#include "base/log.h"
#include "base/memory.h"
#include "dsp/frequency.h"

/* Relative. Past this, a stated frequency is a mistake, and not a clock that is a little off. */
static const double MISTAKEN_FREQUENCY = 0.02;

/* From whichever signal tells it better. Where they disagree, hum is the likely cause. */
static bool estimate_frequency(const rd_series *series, rd_frequency *found, rd_error *error)
{
    rd_frequency in_load, in_motion;
    bool load = rd_estimate_frequency(series->times, series->columns[RD_LOAD], series->rows,
                                      &in_load, NULL);
    bool motion = rd_estimate_frequency(series->times, series->columns[RD_MOTION], series->rows,
                                        &in_motion, error);
    if (load && motion && fabs(in_load.value / in_motion.value - 1) < 0.2)
        motion = in_motion.u <= in_load.u;
    else if (load && motion)
        motion = !rd_is_mains(in_motion.value);
    if (load || motion)
        *found = motion ? in_motion : in_load;
    return load || motion;
}

static bool find_frequency(rd_oscillation_plan *plan, const rd_series *series,
                           const rd_settings *settings, rd_error *error)
{
    rd_frequency found, later;
    if (!estimate_frequency(series, &found, error))
        return rd_fail_at(error, "no `frequency` is stated");
    rd_series rest = *series;
    if (rd_series_skip_cycles(&rest, settings, found.value, NULL) && rest.rows < series->rows &&
        estimate_frequency(&rest, &later, NULL) && later.u < found.u)
        found = later;
    plan->model.frequency = found.value;
    plan->u_frequency = found.u;
    if (rd_is_mains(found.value))
        rd_log_note("the frequency found, %.4g Hz, is that of the mains; if this is hum, state "
                    "`frequency`",
                    found.value);
    return true;
}

static bool refuse_mistaken_frequency(const rd_series *series, const rd_window *window,
                                      rd_error *error)
{
    double stated = window->model.frequency;
    rd_frequency found;
    if (rd_window_confirms_frequency(window, &window->change) ||
        !estimate_frequency(series, &found, NULL) || rd_is_mains(found.value) ||
        fabs(found.value - stated) < fmax(MISTAKEN_FREQUENCY * stated, RD_SIGNIFICANT * found.u))
        return true;
    return rd_fail(error,
                   "the data oscillate at %.5g rad/s (%.5g Hz), not at the stated frequency of "
                   "%.5g rad/s: correct `frequency` or the unit of time, or leave `frequency` out",
                   2 * M_PI * found.value, found.value, 2 * M_PI * stated);
}

static double misfit(const rd_series *series, rd_harmonic_model model, double hum, size_t signal)
{
    rd_samples samples = {series->times, series->rows, &series->columns[signal], 1};
    rd_harmonic_fit fit;
    rd_hum_tune(&model, hum);
    return rd_fit_samples(&samples, &model, &fit, NULL) ? fit.residual * fit.residual : NAN;
}

/* The mains is never quite at its nominal frequency, and strong hum is rejected only at its own. */
static void refine_hum(const rd_series *series, rd_harmonic_model *model)
{
    rd_samples samples = rd_series_pair(series);
    rd_harmonic_fit fits[RD_PAIR];
    if (model->tone_count == 0 || !rd_fit_samples(&samples, model, fits, NULL))
        return;
    int signal = rd_hum_carrier(fits);
    if (signal < 0)
        return;
    double nominal = model->tones[0], hum = nominal, step = 0.15 / rd_series_duration(series);
    for (int round = 0; round < 6; round++) {
        double below = misfit(series, *model, hum - step, signal);
        double above = misfit(series, *model, hum + step, signal);
        double bend = below + above - 2 * misfit(series, *model, hum, signal);
        double move = bend > 0 ? (below - above) / (2 * bend) : copysign(2, below - above);
        hum += step * fmax(-2, fmin(2, move));
        if (fabs(move) < 1)
            step /= 8;
    }
    if (rd_hum_is_near(hum, nominal))
        rd_hum_tune(model, hum);
}

/* Returns a window to free(), or NULL. */
static rd_window *fit_window(rd_oscillation_plan *plan, rd_series *part, rd_error *error)
{
    rd_samples samples = rd_series_pair(part);
    size_t most = rd_samples_most_harmonics(&samples, plan->model.frequency);
    if (part->rows < 2) {
        rd_error_set(error, "a whole window has no samples: put each run in a file of its own, or "
                            "check `frequency`");
        return NULL;
    }
    if (!rd_oscillation_plan_limit(plan, most, 1 / rd_series_step(part), error))
        return NULL;
    rd_harmonic_model model = plan->model;
    refine_hum(part, &model);
    rd_series_find_clipping(part);
    rd_window *window = rd_window_of_series(part, &model, error);
    if (window)
        window->change = rd_change_within(part, &model);
    return window;
}

typedef struct {
    rd_oscillation_plan plan;
    rd_series series;
    bool estimated;          /* the frequency is not stated, and may be followed as it drifts */
    rd_transform *transform; /* NULL without spectra */
    rd_glimpse previous;
    size_t results;
    rd_sink *sink;
} analysis;

static bool analyze_window(analysis *self, double start, double cycles, rd_error *error)
{
    rd_oscillation_plan *plan = &self->plan;
    rd_series part = rd_series_span(&self->series, start, cycles / plan->model.frequency);
    rd_window *window = fit_window(plan, &part, error);
    if (window && self->estimated && rd_window_slips(window, &window->change) &&
        !rd_window_is_off_frequency(window)) {
        plan->model.frequency = window->change.frequency.value;
        plan->u_frequency = window->change.frequency.u;
        free(window);
        part = rd_series_span(&self->series, start, cycles / plan->model.frequency);
        window = fit_window(plan, &part, error);
    }
    bool ok = window && (self->estimated || self->results > 0 ||
                         refuse_mistaken_frequency(&self->series, window, error));
    if (ok) {
        rd_glimpse glimpse = rd_window_glimpse(window);
        if (isnan(window->change.frequency.value) && self->results > 0)
            window->change = rd_change_between(&self->previous, &glimpse, window->model.frequency);
        self->previous = glimpse;
        self->results++;
        rd_oscillation_report(plan, window, &window->change, self->sink);
        if (self->transform)
            rd_spectrum_report(plan, window, &part, self->transform, self->sink);
    }
    free(window);
    return ok;
}

static bool analyze_windows(analysis *self, double cycles, rd_error *error)
{
    const rd_series *series = &self->series;
    double start = series->times[0];
    if (isnan(cycles))
        cycles = rd_series_whole_cycles(series, self->plan.model.frequency);
    rd_series rest;
    do {
        if (!analyze_window(self, start, cycles, error))
            return false;
        start += cycles / self->plan.model.frequency;
        rest = rd_series_span(series, start, INFINITY);
    } while (rd_series_whole_cycles(&rest, self->plan.model.frequency) >= cycles);
    return true;
}

/* An instrument's export states its frequency as a column. */
static double frequency_of_table(const rd_dataset *table)
{
    rd_series column = {.rows = table->rows,
                        .columns = {rd_dataset_numbers(table, "angular_frequency")}};
    double frequency = rd_series_mean(&column, 0) / (2 * M_PI);
    return frequency > 0 ? frequency : NAN;
}

bool rd_oscillation_analyze_waveform(const rd_settings *settings, const rd_dataset *table,
                                     void *context, rd_error *error)
{
    analysis self = {.sink = context};
    rd_oscillation_plan *plan = &self.plan;
    if (!rd_oscillation_plan_read(plan, settings, (rd_signal_source){.table = table}, error) ||
        !rd_series_of_table(&self.series, table, &plan->setup, error))
        return false;
    if (isnan(plan->model.frequency))
        plan->model.frequency = frequency_of_table(table);
    self.estimated = isnan(plan->model.frequency) || rd_settings_flag(settings, "track_frequency");
    plan->tracked = false;
    if ((self.estimated && !find_frequency(plan, &self.series, settings, error)) ||
        !rd_series_skip_cycles(&self.series, settings, plan->model.frequency, error))
        return false;
    if (rd_settings_stated(settings, "spectrum.enabled") &&
        rd_settings_flag(settings, "spectrum.enabled"))
        self.transform = rd_transform_create(2 * plan->lines);
    bool ok = analyze_windows(&self, rd_settings_number(settings, "cycles"), error);
    rd_transform_destroy(self.transform);
    return ok;
}
