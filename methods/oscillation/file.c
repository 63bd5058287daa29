#include <math.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "dsp/quantisation.h"
#include "methods/common/rotational/series.h"
#include "methods/oscillation/noise_pool.h"
#include "methods/oscillation/oscillation.h"

/* Relative. Past this, a stated frequency is a mistake, and not a clock that is a little off. */
static const double MISTAKEN_FREQUENCY = 0.02;

static bool find_frequency(rd_oscillation_plan *plan, const rd_series *series,
                           const rd_settings *settings, rd_error *error)
{
    rd_frequency found, later;
    if (!rd_series_frequency(series, &found, error))
        return rd_fail_at(error, "no `frequency` is stated%s",
                          rd_series_has_spike(series, RD_LOAD) ||
                                  rd_series_has_spike(series, RD_MOTION)
                              ? ", and a spike may hide it"
                              : "");
    rd_series rest = *series;
    if (rd_series_skip_cycles(&rest, settings, found.value, NULL) && rest.rows < series->rows &&
        rd_series_frequency(&rest, &later, NULL) && later.u < found.u)
        found = later;
    plan->model.frequency = found.value;
    plan->u_frequency = found.u;
    return true;
}

static bool has_clean_motion(const rd_window *window)
{
    const rd_noisy_phasor *phasors = rd_window_phasors(window, RD_MOTION);
    double rest = M_SQRT2 * window->signals[RD_MOTION].residual;
    for (size_t k = 1; k < window->model.harmonics; k++)
        rest = hypot(rest, cabs(phasors[k].value));
    return cabs(phasors->value) > 2 * rest;
}

static bool refuse_mistaken_frequency(rd_oscillation_plan *plan, const rd_series *series,
                                      const rd_window *window, rd_error *error)
{
    double stated = window->model.frequency;
    rd_frequency found;
    if (rd_window_confirms_frequency(window) || !rd_series_frequency(series, &found, NULL) ||
        rd_is_mains(found.value) ||
        fabs(found.value - stated) < fmax(MISTAKEN_FREQUENCY * stated, RD_SIGNIFICANT * found.u))
        return true;
    /* Then the tone is the load's alone. */
    if (found.value > 1.5 * stated && has_clean_motion(window))
        plan->ringing = found.value;
    /* An instrument exports exactly one cycle, however noisy. The result's flags tell the rest. */
    if (plan->ringing > 0 || fabs(rd_series_duration(series) * stated - 1) < MISTAKEN_FREQUENCY)
        return true;
    return rd_fail(error,
                   "the data oscillate at %.5g rad/s (%.5g Hz), not at the stated frequency of "
                   "%.5g rad/s: correct `frequency` or the unit of time, or leave `frequency` out",
                   2 * M_PI * found.value, found.value, 2 * M_PI * stated);
}

/* Returns a window to free(), or NULL. */
static rd_window *fit_window(rd_oscillation_plan *plan, rd_series *part, rd_error *error)
{
    rd_samples samples = rd_series_pair(part);
    size_t most = rd_samples_most_harmonics(&samples, plan->model.frequency);
    if (!rd_oscillation_plan_limit(plan, most, 1 / rd_series_step(part), error))
        return NULL;
    rd_harmonic_model model = plan->model;
    rd_series_find_hum(part, &model);
    rd_series_find_clipping(part);
    rd_window *window = rd_window_of_series(part, &model, error);
    if (!window)
        return NULL;
    if (model.tones[0] != plan->model.tones[0])
        rd_window_add_hum_tuning(window, part);
    window->change = rd_change_within(part, &model);
    for (size_t i = 0; i < RD_PAIR; i++)
        window->signals[i].step = rd_quantisation_step(part->columns[i], part->rows);
    return window;
}

typedef struct {
    rd_oscillation_plan plan;
    rd_series series;
    rd_transform *transform; /* NULL without spectra */
    rd_snapshot previous;
    rd_noise_pool *noise;
    size_t results;
    bool noted_hum;
    rd_sink *sink;
} analysis;

static bool analyze_window(analysis *self, double start, double cycles, rd_error *error)
{
    rd_oscillation_plan *plan = &self->plan;
    rd_series part = rd_series_span(&self->series, start, cycles / plan->model.frequency);
    rd_window *window = fit_window(plan, &part, error);
    if (window && plan->estimated && rd_window_slips(window) &&
        !rd_window_is_off_frequency(window)) {
        plan->model.frequency = window->change.frequency.value;
        plan->u_frequency = window->change.frequency.u;
        free(window);
        part = rd_series_span(&self->series, start, cycles / plan->model.frequency);
        window = fit_window(plan, &part, error);
    }
    bool ok = window && (plan->estimated || self->results > 0 ||
                         refuse_mistaken_frequency(plan, &self->series, window, error));
    if (ok) {
        rd_snapshot snapshot = rd_window_snapshot(window);
        if (isnan(window->change.frequency.value) && self->results > 0)
            window->change = rd_change_between(&self->previous, &snapshot, window->model.frequency);
        self->previous = snapshot;
        self->results++;
        if (window->model.tone_count > plan->model.tone_count && !self->noted_hum) {
            rd_log_note("mains hum at %.4g Hz is fitted and rejected", window->model.tones[0]);
            self->noted_hum = true;
        }
        rd_residuals *residuals = rd_residuals_of(&part, window->model);
        rd_noise_pool_add(self->noise, window, residuals);
        rd_noise_pool_apply(self->noise, window);
        rd_oscillation_report(plan, window, self->sink);
        if (self->transform)
            rd_spectrum_report(plan, window, residuals, self->transform, false, self->sink);
        free(residuals);
    }
    free(window);
    return ok;
}

/* Where the samples go on after the last pause of half a cycle or more in this stretch, or NaN. */
static double end_of_pause(const rd_series *series, double start, double cycles, double frequency)
{
    size_t first = rd_series_row_at(series, start);
    size_t row = rd_series_row_at(series, start + (cycles - 0.25) / frequency);
    for (row -= row == series->rows; row > 0 && row >= first; row--)
        if ((series->times[row] - fmax(series->times[row - 1], start)) * frequency > 0.5)
            return series->times[row];
    return NAN;
}

static bool analyze_windows(analysis *self, double cycles, rd_error *error)
{
    const rd_series *series = &self->series;
    const double *frequency = &self->plan.model.frequency;
    double start = series->times[0];
    if (isnan(cycles))
        return analyze_window(self, start, rd_series_whole_cycles(series, *frequency), error);
    for (rd_series rest = *series; rd_series_whole_cycles(&rest, *frequency) >= cycles;
         rest = rd_series_span(series, start, INFINITY)) {
        double resumed = end_of_pause(series, start, cycles, *frequency);
        if (isnan(resumed) && !analyze_window(self, start, cycles, error))
            return false;
        start = rd_either(resumed, start + cycles / *frequency);
    }
    return self->results > 0 ||
           rd_fail(error,
                   "the samples pause within every %g cycles: lower `cycles`, or check "
                   "`frequency`",
                   cycles);
}

static bool analyze_series(analysis *self, const rd_settings *settings, rd_error *error)
{
    rd_oscillation_plan *plan = &self->plan;
    if (rd_is_mains(plan->model.frequency))
        rd_log_note("weak hum cannot be told from a response so near the mains' frequency");
    plan->estimated = isnan(plan->model.frequency) || rd_settings_flag(settings, "track_frequency");
    return (!plan->estimated || find_frequency(plan, &self->series, settings, error)) &&
           rd_series_skip_cycles(&self->series, settings, plan->model.frequency, error) &&
           analyze_windows(self, rd_settings_number(settings, "cycles"), error);
}

/* Rows at one frequency, which is NaN if it is to be found. */
static bool analyze_run(analysis self, const rd_settings *settings, const rd_dataset *table,
                        size_t first_row, rd_error *error)
{
    double *times = NULL;
    if (self.series.times || isnan(self.plan.model.frequency)) {
        if (!rd_series_check_times(&self.series, table, first_row, error))
            return false;
        times = rd_series_restore_times(&self.series);
    } else {
        times = rd_series_invent_times(&self.series, self.plan.model.frequency, error);
        if (!times)
            return false;
        rd_log_note("%s: there is no column of time, so the rows are taken as evenly spaced",
                    table->source);
    }
    self.noise = rd_allocate(1, sizeof *self.noise);
    bool ok = analyze_series(&self, settings, error);
    free(self.noise);
    free(times);
    return ok;
}

/* An instrument's export states its frequency as a column, in which a sweep shows as steps. */
static size_t end_of_run(const double *frequencies, size_t first, size_t rows, double *hertz)
{
    double mean = 0;
    size_t row = first, count = 0;
    for (; row < rows; row++) {
        if (!(frequencies[row] > 0))
            continue;
        if (count > 0 && fabs(frequencies[row] / mean - 1) > MISTAKEN_FREQUENCY)
            break;
        mean += (frequencies[row] - mean) / ++count;
    }
    *hertz = count ? mean / (2 * M_PI) : NAN;
    return row;
}

/* No window spans a row that was left out. A piece that is too short is left out too. */
static bool analyze_pieces(analysis run, const rd_settings *settings, const rd_dataset *table,
                           size_t first, size_t last, rd_error *error)
{
    const rd_series whole = run.series;
    size_t used = 0, lost = 0;
    for (size_t row = first, end; row < last; row = end) {
        end = rd_dataset_next_gap(table, row) < last ? rd_dataset_next_gap(table, row) : last;
        run.series = rd_series_part(&whole, row, end);
        if (analyze_run(run, settings, table, row, error))
            used++;
        else if (end - row == last - first)
            return false;
        else
            lost += end - row;
    }
    if (used && lost)
        rd_log_note("%s: %zu more rows give no result, since no window may span a row that is left "
                    "out",
                    table->source, lost);
    return used || rd_fail_at(error, "no window may span the row left out after line %zu",
                              rd_dataset_line(table, rd_dataset_next_gap(table, first) - 1));
}

bool rd_oscillation_analyze_waveform(const rd_settings *settings, const rd_dataset *table,
                                     void *context, rd_error *error)
{
    analysis whole = {.sink = context};
    if (!rd_oscillation_plan_read(&whole.plan, settings, (rd_signal_source){.table = table},
                                  error) ||
        !rd_series_of_table(&whole.series, table, &whole.plan.setup, error))
        return false;
    if (rd_settings_stated(settings, "spectrum.enabled") &&
        rd_settings_flag(settings, "spectrum.enabled"))
        whole.transform = rd_transform_create(2 * whole.plan.lines);
    const double *frequencies = rd_dataset_numbers(table, "angular_frequency");
    bool ok = true;
    for (size_t first = 0, end = table->rows; ok && first < table->rows; first = end) {
        analysis run = whole;
        if (frequencies && isnan(whole.plan.model.frequency))
            end = end_of_run(frequencies, first, table->rows, &run.plan.model.frequency);
        ok = analyze_pieces(run, settings, table, first, end, error);
        if (!ok && end - first < table->rows)
            rd_error_prefix(error, "the frequency that begins on line %zu",
                            rd_dataset_line(table, first));
    }
    rd_transform_destroy(whole.transform);
    return ok;
}
