/* A whole spectrum of G' and G" from one record of a chirp or a multi-sine. */
#include <math.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "chirp_drives.inc"
#include "chirp_rig.inc"
#include "dsp/broadband.h"
#include "dsp/trend.h"
#include "methods/chirp/change.h"
#include "methods/chirp/drive.h"
#include "methods/common/rotational/modulus_result.h"
#include "methods/common/rotational/series.h"

/* A live record is averaged down to what one post can carry, and its top frequency must survive. */
enum { MOST_ROWS = 30000, FEWEST_ROWS_PER_CYCLE = 4, DEFAULT_PERIODS = 2 };

typedef struct {
    rd_rotational_setup setup;
    rd_broadband_request request;
    double frequency; /* a multi-sine's fundamental in hertz; NaN for a chirp */
    bool lacks_rows;  /* that were left out of a file */
} chirp_plan;

static double hertz(const rd_settings *settings, const char *key)
{
    return rd_settings_number(settings, "%s", key) / (2 * M_PI);
}

static bool is_multisine(const rd_settings *settings)
{
    if (!rd_settings_is(settings, "drive.kind", "external"))
        return rd_settings_is(settings, "drive.kind", "multisine");
    return rd_settings_stated(settings, "multisine.orders") ||
           (rd_settings_stated(settings, "frequency") &&
            !rd_settings_stated(settings, "chirp.duration") &&
            !rd_settings_stated(settings, "chirp.to"));
}

static bool read_tones(chirp_plan *self, const rd_settings *settings, rd_error *error)
{
    rd_broadband_request *request = &self->request;
    if (!rd_settings_require(settings, "frequency", &self->frequency, error))
        return false;
    self->frequency /= 2 * M_PI;
    request->orders = rd_settings_list(settings, &request->order_count, "multisine.orders");
    request->lowest = request->highest = NAN;
    for (size_t i = 0; i < request->order_count; i++) {
        if (request->orders[i] != floor(request->orders[i]))
            return rd_fail(error, "multisine.orders has %g: give whole multiples of `frequency`",
                           request->orders[i]);
        request->highest = fmax(request->highest, request->orders[i] * self->frequency);
    }
    return true;
}

static bool read_plan(chirp_plan *self, const rd_settings *settings, rd_signal_source source,
                      rd_error *error)
{
    double from = hertz(settings, "chirp.from"), to = hertz(settings, "chirp.to");
    self->frequency = NAN;
    self->lacks_rows = source.table && source.table->gap_count > 0;
    self->request = (rd_broadband_request){
        .remove_drift = rd_settings_flag(settings, "remove_drift"),
        .lowest = from > to ? to : from,
        .highest = from > to ? from : to,
        .points_per_decade = rd_settings_number(settings, "chirp.points_per_decade"),
    };
    return rd_oscillatory_setup_read(&self->setup, settings, source, error) &&
           (!is_multisine(settings) || read_tones(self, settings, error));
}

static void set_periods(chirp_plan *self, double periods)
{
    self->request.periods = (size_t)periods;
    self->request.duration = periods / self->frequency;
}

static bool is_below_nyquist(const chirp_plan *self, double rate, rd_error *error)
{
    double highest = fmax(self->request.highest, self->frequency);
    if (!(highest >= rate / 2))
        return true;
    return rd_fail(error,
                   "the highest frequency, %.6g Hz, is not below the Nyquist frequency of %.6g Hz: "
                   "lower it, or sample faster",
                   highest, rate / 2);
}

/* A gap among the samples is bridged by a spline, which fails once it spans part of a cycle. */
static double longest_gap(const rd_series *series)
{
    double longest = 0;
    for (size_t row = 1; row < series->rows; row++)
        longest = fmax(longest, series->times[row] - series->times[row - 1]);
    return longest > 1.9 * rd_series_step(series) ? longest : 0;
}

static rd_rheometer begin_result(rd_modulus_result *result, const rd_rotational_setup *setup,
                                 const rd_series *series, double temperature,
                                 const bool spiked[RD_PAIR])
{
    rd_rheometer rheometer = rd_rotational_rheometer_at(setup, &temperature);
    rd_modulus_result_begin(result, &rheometer,
                            (series->times[0] + series->times[series->rows - 1]) / 2, temperature);
    result->faulty = rd_flag_clipping(&result->builder, setup, series->clipped);
    for (size_t i = 0; i < RD_PAIR; i++)
        if (spiked[i])
            rd_flag_spike(&result->builder, setup->signals[i].role);
    return rheometer;
}

static rd_response response_at(const rd_rotational_setup *setup, const rd_series *series,
                               const rd_broadband_point *point)
{
    double angular_frequency = 2 * M_PI * point->frequency;
    rd_noisy_phasor phasors[RD_PAIR];
    rd_spread leaks[RD_PAIR];
    for (size_t i = 0; i < RD_PAIR; i++) {
        double to_raw = setup->signals[i].to_raw;
        double complex turn = cexp(-I * angular_frequency * series->time_offsets[i]);
        phasors[i] =
            (rd_noisy_phasor){point->signals[i].phasor * turn * to_raw,
                              rd_spread_round(point->signals[i].noise * to_raw), point->freedom};
        leaks[i] = rd_spread_round(point->signals[i].leak * to_raw);
    }
    return (rd_response){angular_frequency, phasors[RD_LOAD], phasors[RD_MOTION],
                         .errors[RD_SETTLING] = {leaks[RD_LOAD], leaks[RD_MOTION]}};
}

/* The share by which the modulus grows during the record; 0 unless that is significant. */
static double change_during(const rd_rotational_setup *setup, const rd_series *series,
                            double temperature, const rd_broadband_point *points, size_t count)
{
    rd_rheometer rheometer = rd_rotational_rheometer_at(setup, &temperature);
    rd_swept_point *swept = rd_allocate(count + 1, sizeof *swept);
    size_t used = 0;
    for (const rd_broadband_point *point = points; point < points + count; point++) {
        rd_response response = response_at(setup, series, point);
        rd_sample_response sample = rd_response_correct(&response, &rheometer);
        double noise = 0;
        for (size_t i = 0; i < RD_PAIR; i++)
            noise = hypot(noise, hypot(point->signals[i].noise, point->signals[i].leak) /
                                     cabs(point->signals[i].phasor));
        /* Noise weighs more in what a correction for inertia leaves. */
        noise *= cabs(response.torque.value / sample.stress) * rheometer.geometry.stress_per_torque;
        swept[used] = (rd_swept_point){response.angular_frequency, sample.stress / sample.strain,
                                       noise, point->moment - 0.5};
        used += isfinite(noise + point->moment);
    }
    rd_estimate change = rd_change_during_sweep(swept, used, rheometer.u.phase_offset);
    free(swept);
    return rd_estimate_p_value(change) < RD_FALSE_TREND ? change.value : 0;
}

static void fill_point(rd_modulus_result *result, const rd_rotational_setup *setup,
                       const rd_rheometer *rheometer, const rd_series *series,
                       const rd_broadband_point *point, double change)
{
    rd_response response = response_at(setup, series, point);
    double complex changed = change * rd_either(point->moment - 0.5, 0) *
                             rd_response_correct(&response, rheometer).stress /
                             rheometer->geometry.stress_per_torque;
    rd_spread *settling = &response.errors[RD_SETTLING].torque;
    *settling = rd_spread_sum(*settling, rd_spread_times((rd_spread){1, 0, 0}, changed));
    rd_modulus_result_fill(result, rheometer, &response, NAN);
    double leak = 0;
    for (size_t i = 0; i < RD_PAIR; i++)
        leak = hypot(leak, point->signals[i].leak / cabs(point->signals[i].phasor));
    if (leak > setup->settling)
        rd_builder_flag(&result->builder, "not settled: the record does not end as it began");
    if (fabs(change) > setup->settling)
        rd_builder_flag(
            &result->builder,
            "not settled: the modulus changes by %+.2g %% during the chirp, or a phase is wrong",
            100 * change);
}

/* Returns how many results it gave. */
static size_t report_record(const chirp_plan *plan, const rd_series *series,
                            rd_transform *transform, rd_sink *sink)
{
    size_t count;
    rd_samples samples = rd_series_pair(series);
    rd_broadband_point *points = rd_broadband_analyze(&samples, &plan->request, transform, &count);
    double gap = longest_gap(series);
    double temperature = rd_series_mean(series, RD_TEMPERATURE);
    const bool spiked[] = {rd_series_has_spike(series, RD_LOAD),
                           rd_series_has_spike(series, RD_MOTION)};
    double change = change_during(&plan->setup, series, temperature, points, count);
    size_t rough = 0;
    for (size_t i = 0; i < count; i++)
        rough += points[i].roughness > plan->setup.linearity;
    for (size_t i = 0; i < count; i++) {
        rd_modulus_result result;
        rd_rheometer rheometer = begin_result(&result, &plan->setup, series, temperature, spiked);
        if (gap * points[count - 1].frequency > 0.25) {
            rd_builder_flag(&result.builder, "samples are missing for %.2g s", gap);
            result.faulty = true;
        } else if (plan->lacks_rows) {
            rd_builder_flag(&result.builder, "a row that was left out is interpolated");
        }
        fill_point(&result, &plan->setup, &rheometer, series, &points[i], change);
        /* Harmonics land above the lines that cause them, so the lowest never look rough. */
        if (points[i].roughness > plan->setup.linearity || 4 * rough > count)
            rd_builder_flag(&result.builder,
                            "rough spectrum: a nonlinear response, a transient or interference");
        rd_modulus_result_emit(&result, sink);
    }
    free(points);
    return count;
}

static bool analyze_series(chirp_plan *plan, const rd_settings *settings, rd_series series,
                           rd_sink *sink, rd_error *error)
{
    plan->request.duration = rd_series_duration(&series);
    if (isfinite(plan->frequency)) {
        if (!rd_series_skip_cycles(&series, settings, plan->frequency, error))
            return false;
        set_periods(plan, fmin(rd_settings_number(settings, "cycles"),
                               rd_series_whole_cycles(&series, plan->frequency)));
        series = rd_series_span(&series, series.times[0], plan->request.duration);
    }
    rd_series_find_clipping(&series);
    rd_transform *transform = rd_transform_create(series.rows);
    size_t count = report_record(plan, &series, transform, sink);
    rd_transform_destroy(transform);
    for (size_t i = 0; count == 0 && i < RD_PAIR; i++)
        if (rd_series_has_spike(&series, i))
            return rd_fail(error, "a spike in the %s drowns every frequency: remove that row",
                           plan->setup.signals[i].role);
    return count > 0 ||
           rd_fail(error, "no frequency has a clear signal in both channels: check the columns and "
                          "the frequencies stated; a chirp must end at rest, and a multi-sine "
                          "needs its `frequency`");
}

static bool analyze_table(const rd_settings *settings, const rd_dataset *table, void *sink,
                          rd_error *error)
{
    chirp_plan plan;
    rd_series series;
    if (!read_plan(&plan, settings, (rd_signal_source){.table = table}, error) ||
        !rd_series_of_table(&series, table, &plan.setup, error) ||
        !rd_series_check_times(&series, table, 0, error) ||
        !is_below_nyquist(&plan, 1 / rd_series_step(&series), error))
        return false;
    double *times = rd_series_restore_times(&series);
    bool ok = analyze_series(&plan, settings, series, sink, error);
    free(times);
    return ok;
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    return rd_each_table(settings, tables, analyze_table, sink, error);
}

typedef struct {
    chirp_plan plan;
    uint64_t record_scans, skip_scans;
    rd_tracer *tracer; /* this and `to_skip` are the real-time thread's */
    uint64_t to_skip;
    rd_transform *transform;
} meter;

static bool plan_records(meter *self, const rd_settings *settings, double rate, rd_error *error)
{
    chirp_plan *plan = &self->plan;
    if (isfinite(plan->frequency)) {
        double cycles = rd_settings_number(settings, "cycles");
        double skip = rd_settings_number(settings, "skip_cycles") / plan->frequency;
        set_periods(plan, rd_either(cycles, DEFAULT_PERIODS));
        self->skip_scans = rd_scans_in(skip, rate);
        self->record_scans = rd_scans_in(plan->request.duration, rate);
    } else {
        if (!rd_settings_require(settings, "chirp.duration", &plan->request.duration, error))
            return false;
        plan->request.duration += rd_settings_number(settings, "chirp.rest");
        self->record_scans = rd_chirp_scans(settings, rate);
    }
    double top_cycles = fmax(plan->request.highest, plan->frequency) * plan->request.duration;
    if (self->record_scans == 0)
        return rd_fail(error, "the record is shorter than one scan: lengthen it, or sample faster");
    if (self->record_scans > MOST_ROWS && top_cycles > MOST_ROWS / 2.0 / FEWEST_ROWS_PER_CYCLE)
        return rd_fail(
            error,
            "a record of %.4g s holds %.0f cycles of its highest frequency, and the most "
            "is %d: shorten it, or narrow the band",
            plan->request.duration, top_cycles, MOST_ROWS / 2 / FEWEST_ROWS_PER_CYCLE);
    return is_below_nyquist(plan, rate, error);
}

static void *create(const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    meter *self = rd_allocate_aligned(1, sizeof *self);
    if (!read_plan(&self->plan, settings, (rd_signal_source){.layout = layout}, error) ||
        !plan_records(self, settings, layout->rate, error)) {
        free(self);
        return NULL;
    }
    self->to_skip = self->skip_scans;
    self->tracer = rd_tracer_create(layout, &self->plan.setup, MOST_ROWS);
    self->transform = rd_transform_create(rd_tracer_rows(self->tracer, self->record_scans));
    return self;
}

static void destroy(void *context)
{
    meter *self = context;
    rd_tracer_destroy(self->tracer);
    rd_transform_destroy(self->transform);
    free(self);
}

static bool between_windows(const void *context)
{
    const meter *self = context;
    return rd_tracer_remaining(self->tracer) == 0;
}

static size_t push(void *context, const rd_block *block, rd_outbox *outbox)
{
    meter *self = context;
    if (self->to_skip > 0)
        return rd_count_down(&self->to_skip, block->count);
    if (between_windows(self))
        rd_tracer_begin(self->tracer, block->first_scan, self->record_scans);
    size_t taken = rd_tracer_push(self->tracer, block->scans, block->count);
    if (between_windows(self))
        rd_tracer_post(self->tracer, 0, outbox);
    return taken;
}

static void interrupt(void *context, __attribute__((unused)) rd_outbox *outbox)
{
    meter *self = context;
    rd_tracer_abandon(self->tracer);
    self->to_skip = self->skip_scans;
}

static void report(void *context, const void *record, __attribute__((unused)) size_t size,
                   rd_sink *sink)
{
    const meter *self = context;
    rd_series series = rd_series_of_trace(record);
    if (report_record(&self->plan, &series, self->transform, sink) > 0)
        return;
    rd_modulus_result result;
    const bool spiked[] = {rd_series_has_spike(&series, RD_LOAD),
                           rd_series_has_spike(&series, RD_MOTION)};
    begin_result(&result, &self->plan.setup, &series, rd_series_mean(&series, RD_TEMPERATURE),
                 spiked);
    if (!spiked[RD_LOAD] && !spiked[RD_MOTION])
        rd_builder_flag(&result.builder,
                        "dead channel or no drive: no frequency has a clear signal");
    rd_modulus_result_emit(&result, sink);
}

static const rd_role ROLES[] = {
    {"time", "s", 3, true},
    {"strain", "1", 1, true},
    {"angle", "rad", 1, true},
    {"stress", "Pa", 2, true},
    {"torque", "N.m", 2, true},
    {"temperature", "K", 0, true},
    {0},
};

static const rd_meter_operations METER = {
    .create = create,
    .destroy = destroy,
    .push = push,
    .between_windows = between_windows,
    .interrupt = interrupt,
    .report = report,
};

static const rd_setting SETTINGS[] = {
    {"chirp.from", RD_SETTING_QUANTITY, "rad/s", NULL, "(0, inf)", "The chirp's first frequency."},
    {"chirp.to", RD_SETTING_QUANTITY, "rad/s", NULL, "(0, inf)", "The chirp's last frequency."},
    {"chirp.duration", RD_SETTING_QUANTITY, "s", NULL, "(0, inf)", "How long the chirp lasts."},
    {"chirp.taper", RD_SETTING_QUANTITY, "1", "0.1", "[0, 1]",
     "The share of the chirp in which it fades in and out (a Tukey window)."},
    {"chirp.rest", RD_SETTING_QUANTITY, "s", "1 s", "[0, inf)",
     "The rest after each chirp. The stress must die away within it."},
    {"chirp.points_per_decade", RD_SETTING_INTEGER, NULL, "10", "[1, 100]",
     "How many results a chirp gives in each decade of frequency."},
    {"multisine.orders", RD_SETTING_LIST, "1", NULL, "[1, 10000]",
     "The multiples of `frequency` that make up a multi-sine."},
};

const rd_method rd_method_chirp = {
    .name = "chirp",
    .summary = "G' and G\" at many frequencies from one chirp or multi-sine",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &METER,
    .settles = {"complex_modulus"},
    .needs_no_dc = true,
    .drives = rd_chirp_drives,
    .settings = {"Chirps and multi-sines", SETTINGS, RD_COUNT(SETTINGS)},
    .simulated_rig = "rotational",
    .starter_rig = CHIRP_RIG,
    .starter_drives = CHIRP_DRIVES,
};
