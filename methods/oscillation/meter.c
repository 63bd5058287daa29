#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "dsp/frequency_finder.h"
#include "methods/oscillation/correlation.h"
#include "methods/oscillation/noise_pool.h"

typedef enum { SEARCHING, BETWEEN, MEASURING } stage;

/* Until enough windows have shown their noise, a window's trace goes ahead of it as a CHECK. Later
 * ones follow it, as NOISE or for a SPECTRUM too, so that no result waits. */
typedef enum { WINDOW, CHECK, NOISE, SPECTRUM, FOUND, LOST } record_kind;

/* Seconds. After the first windows, the noise is looked at this often. */
static const double NOISE_INTERVAL = 4;

typedef struct {
    int kind;
    double frequency;
} notice;

typedef struct {
    const rd_layout *layout;
    rd_oscillation_plan plan;
    double skip_cycles;
    double spectrum_interval; /* in scans; infinite without spectra */

    struct {
        rd_correlation *correlation;
        rd_frequency_finder *finder; /* NULL unless the frequency is tracked */
        rd_tracer *tracer;
        size_t positions[RD_PAIR];
        stage stage;
        uint64_t to_skip, first_scan;
        double next_spectrum, next_noise;
        size_t in_a_row; /* windows since the last break */
        bool wants_spectrum, wants_noise;
    } live;

    struct {
        rd_transform *transform;
        rd_window *window; /* the last, for the spectrum that follows it */
        rd_trace *check;   /* for the window that follows it */
        rd_noise_pool noise;
        double noise_time; /* of the last window that was added to it */
    } publisher;
} meter;

static void skip(meter *self, double cycles)
{
    double duration = cycles / rd_correlation_frequency(self->live.correlation);
    self->live.to_skip = rd_scans_in(duration, self->layout->rate);
    self->live.stage = BETWEEN;
    self->live.in_a_row = 0;
}

static void search(meter *self)
{
    rd_frequency_finder_reset(self->live.finder);
    self->live.stage = SEARCHING;
}

static void interrupt(void *context, __attribute__((unused)) rd_outbox *outbox)
{
    meter *self = context;
    if (self->live.stage == SEARCHING)
        search(self);
    else
        skip(self, self->skip_cycles);
}

static void destroy(void *context)
{
    meter *self = context;
    rd_correlation_destroy(self->live.correlation);
    rd_frequency_finder_destroy(self->live.finder);
    rd_tracer_destroy(self->live.tracer);
    rd_transform_destroy(self->publisher.transform);
    free(self->publisher.window);
    free(self->publisher.check);
    free(self);
}

static void *create(const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    meter *self = rd_allocate_aligned(1, sizeof *self);
    rd_oscillation_plan *plan = &self->plan;
    if (rd_oscillation_plan_read(plan, settings, (rd_signal_source){.layout = layout}, error))
        self->live.correlation = rd_correlation_create(plan, settings, layout, error);
    if (!self->live.correlation) {
        free(self);
        return NULL;
    }
    self->layout = layout;
    self->skip_cycles = rd_settings_number(settings, "skip_cycles");
    self->spectrum_interval = INFINITY;
    if (rd_settings_flag(settings, "spectrum.enabled")) {
        self->spectrum_interval = rd_settings_number(settings, "spectrum.interval") * layout->rate;
        self->publisher.transform = rd_transform_create(2 * plan->lines);
    }
    self->publisher.window =
        rd_allocate(1, rd_window_size(layout->channel_count, plan->model.harmonics));
    self->live.tracer = rd_tracer_create(layout, &plan->setup, 2 * plan->lines);
    for (size_t i = 0; i < RD_PAIR; i++)
        self->live.positions[i] = rd_layout_find(layout, plan->setup.signals[i].role, 1);
    if (plan->tracked)
        self->live.finder = rd_frequency_finder_create(layout->rate);
    self->live.stage = isnan(plan->model.frequency) ? SEARCHING : BETWEEN;
    interrupt(self, NULL);
    return self;
}

static void post_notice(const meter *self, record_kind kind, uint64_t scan, rd_outbox *outbox)
{
    notice record = {kind, rd_correlation_frequency(self->live.correlation)};
    outbox->post(outbox, scan, &record, sizeof record);
}

static size_t push_searching(meter *self, const rd_block *block, rd_outbox *outbox)
{
    for (size_t scan = 0; scan < block->count; scan++) {
        double shares[RD_PAIR];
        for (size_t i = 0; i < RD_PAIR; i++) {
            size_t position = self->live.positions[i];
            shares[i] = rd_layout_code(self->layout, block->scans, scan, position) /
                        (double)self->layout->channels[position].max_code;
        }
        double frequency = rd_frequency_finder_push(self->live.finder, shares);
        if (frequency > 0 && rd_correlation_tune(self->live.correlation, frequency)) {
            post_notice(self, FOUND, block->first_scan + scan, outbox);
            skip(self, self->skip_cycles - RD_CYCLES_TO_FIND);
            return scan + 1;
        }
    }
    return block->count;
}

/* A trace of a long window stops where its groups would grow to blur the highest harmonic. */
static uint64_t traced_scans(const meter *self, uint64_t window)
{
    double period = self->layout->rate / rd_correlation_frequency(self->live.correlation);
    double group = fmax(1, floor(period / (4.0 * (self->plan.model.harmonics + 1))));
    return (uint64_t)fmin(window, 2.0 * self->plan.lines * group);
}

static void open_window(meter *self, uint64_t first_scan)
{
    uint64_t window =
        rd_correlation_open(self->live.correlation, first_scan, self->live.in_a_row > 0);
    self->live.first_scan = first_scan;
    self->live.wants_spectrum =
        isfinite(self->spectrum_interval) && first_scan + 0.5 >= self->live.next_spectrum;
    if (self->live.wants_spectrum)
        self->live.next_spectrum = first_scan + self->spectrum_interval;
    self->live.wants_noise = self->live.wants_spectrum || first_scan >= self->live.next_noise;
    if (self->live.wants_noise)
        self->live.next_noise = first_scan + NOISE_INTERVAL * self->layout->rate;
    if (self->live.wants_noise || self->live.in_a_row < RD_POOLED_WINDOWS)
        rd_tracer_begin(self->live.tracer, first_scan, traced_scans(self, window));
    self->live.stage = MEASURING;
}

static void close_window(meter *self, rd_window *window, rd_outbox *outbox)
{
    if (self->live.in_a_row++ < RD_POOLED_WINDOWS)
        rd_tracer_post(self->live.tracer, CHECK, outbox);
    window->kind = WINDOW;
    outbox->post(outbox, self->live.first_scan, window,
                 rd_window_size(window->signal_count, window->model.harmonics));
    if (self->live.wants_noise)
        rd_tracer_post(self->live.tracer, self->live.wants_spectrum ? SPECTRUM : NOISE, outbox);
    self->live.stage = BETWEEN;
    if (!rd_correlation_follow(self->live.correlation) && self->live.finder) {
        post_notice(self, LOST, self->live.first_scan, outbox);
        search(self);
    }
}

static size_t push(void *context, const rd_block *block, rd_outbox *outbox)
{
    meter *self = context;
    if (self->live.stage == SEARCHING)
        return push_searching(self, block, outbox);
    if (self->live.to_skip > 0)
        return rd_count_down(&self->live.to_skip, block->count);
    if (self->live.stage == BETWEEN)
        open_window(self, block->first_scan);
    size_t taken = rd_correlation_push(self->live.correlation, block->scans, block->count);
    rd_tracer_push_unchecked(self->live.tracer, block->scans, taken);
    rd_window *window = rd_correlation_solve(self->live.correlation);
    if (window)
        close_window(self, window, outbox);
    return taken;
}

static bool between_windows(const void *context)
{
    const meter *self = context;
    return self->live.stage != MEASURING;
}

/* Records can be lost, so a trace is not taken on trust for its neighbour's. */
static bool is_trace_of(const rd_trace *trace, const rd_window *window)
{
    return trace &&
           fabs(trace->values[0] - window->time) * window->model.frequency < window->cycles / 2;
}

static rd_residuals *residuals_of(const rd_series *series, const rd_window *window)
{
    return rd_residuals_of(series, rd_model_within(window->model, series));
}

static void add_noise(meter *self, const rd_residuals *residuals)
{
    rd_noise_pool_add(&self->publisher.noise, self->publisher.window, residuals);
    self->publisher.noise_time = self->publisher.window->time;
}

static void report_window(meter *self, const void *record, size_t size, rd_sink *sink)
{
    rd_window *window = memcpy(self->publisher.window, record, size);
    if (is_trace_of(self->publisher.check, window)) {
        rd_series series = rd_series_of_trace(self->publisher.check);
        rd_residuals *residuals = residuals_of(&series, window);
        /* A first window has no other to be compared with. */
        if (isnan(window->change.modulus.value))
            window->change = rd_change_within(&series, &residuals->model);
        add_noise(self, residuals);
        free(residuals);
    }
    rd_noise_pool_apply(&self->publisher.noise, window);
    rd_oscillation_report(&self->plan, window, sink);
    free(self->publisher.check);
    self->publisher.check = NULL;
}

static void report_trace(meter *self, const rd_trace *trace, rd_sink *sink)
{
    const rd_window *window = self->publisher.window;
    bool due = window->time - self->publisher.noise_time > 0.9 * NOISE_INTERVAL;
    if (!is_trace_of(trace, window) || (trace->kind == NOISE && !due))
        return;
    rd_series series = rd_series_of_trace(trace);
    bool fit_serves = !due && window->model.tone_count == 0 &&
                      (double)(trace->rows * trace->group) >= window->samples;
    rd_residuals *residuals = fit_serves ? rd_residuals_by_window(&series, window, trace->group)
                                         : residuals_of(&series, window);
    if (trace->kind == SPECTRUM)
        rd_spectrum_report(&self->plan, window, residuals, self->publisher.transform, true, sink);
    if (due)
        add_noise(self, residuals);
    free(residuals);
}

static void report(void *context, const void *record, size_t size, rd_sink *sink)
{
    meter *self = context;
    switch ((record_kind) * (const int *)record) {
    case WINDOW:
        report_window(self, record, size, sink);
        break;
    case CHECK:
        self->publisher.check = memcpy(rd_reallocate(self->publisher.check, 1, size), record, size);
        break;
    case NOISE:
    case SPECTRUM:
        report_trace(self, record, sink);
        break;
    case FOUND:
        rd_emit_event(sink, "frequency_found", "found an oscillation at about %.4g rad/s",
                      2 * M_PI * ((const notice *)record)->frequency);
        break;
    case LOST:
        rd_emit_event(sink, "frequency_lost", "lost the oscillation at %.4g rad/s; searching",
                      2 * M_PI * ((const notice *)record)->frequency);
        break;
    }
}

static void rehearse(const void *context, rd_sink *sink)
{
    const meter *self = context;
    if (self->publisher.window->signal_count > 0)
        rd_oscillation_report(&self->plan, self->publisher.window, sink);
}

static void finish(void *context, rd_sink *sink)
{
    const meter *self = context;
    if (self->live.stage == SEARCHING && isnan(rd_correlation_frequency(self->live.correlation)))
        rd_emit_event(sink, "frequency_lost",
                      "found no oscillation in the signals: if there should be one, check the "
                      "drive, or state `frequency`");
}

const rd_meter_operations rd_oscillation_meter = {
    .create = create,
    .destroy = destroy,
    .push = push,
    .between_windows = between_windows,
    .interrupt = interrupt,
    .report = report,
    .rehearse = rehearse,
    .finish = finish,
};
