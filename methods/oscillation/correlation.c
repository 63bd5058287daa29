#include "methods/oscillation/correlation.h"

#include <math.h>

#include "base/memory.h"
#include "dsp/correlator.h"
#include "methods/oscillation/hum.h"

/* By default a window has the cycles to fit a drift, and gives at most ten results a second. */
static const double FEWEST_CYCLES = 2, SHORTEST_WINDOW = 0.1;
/* Cycles over a window. A smaller slip is not worth new tables. */
static const double NEGLIGIBLE_SLIP = 1e-5;

enum { CONVERTED_SCANS = 256 };

struct rd_correlation {
    const rd_layout *layout;
    rd_correlator *correlator;
    rd_correlator_config config;
    double stated_cycles, nominal_hum;
    size_t most_harmonics;
    bool tracked;

    size_t signal_count, positions[RD_MAX_CHANNELS]; /* of the window's signals in a scan */
    int temperature;
    /* A curved calibration makes harmonics of its own, so then each sample is converted first. */
    double *converted;
    uint32_t clipped; /* a bit for each channel, kept while converting */

    rd_harmonic_fit fits[RD_PAIR];
    rd_window *window;
    bool follows;
    rd_snapshot previous;
    double complex previous_hum[RD_PAIR];
};

static void choose_signals(rd_correlation *self, rd_oscillation_plan *plan)
{
    const rd_layout *layout = self->layout;
    for (; self->signal_count < RD_PAIR; self->signal_count++)
        self->positions[self->signal_count] =
            rd_layout_find(layout, plan->setup.signals[self->signal_count].role, 1);
    self->temperature = rd_layout_find(layout, "temperature", 1);
    bool linear = true;
    for (size_t i = 0; i < layout->channel_count; i++) {
        if ((int)i == self->temperature || layout->channels[i].digital)
            continue;
        linear &= rd_channel_is_linear(&layout->channels[i]);
        if (i == self->positions[RD_LOAD] || i == self->positions[RD_MOTION])
            continue;
        plan->channel_names[self->signal_count - RD_PAIR] = layout->channels[i].name;
        self->positions[self->signal_count++] = i;
    }
    if (!linear)
        self->converted =
            rd_allocate_aligned(CONVERTED_SCANS * layout->channel_count, sizeof(double));
}

static rd_correlator_config configured_for(const rd_correlation *self, double frequency)
{
    rd_correlator_config config = self->config;
    config.model.frequency = frequency;
    config.cycles = isfinite(self->stated_cycles)
                        ? self->stated_cycles
                        : fmax(FEWEST_CYCLES, ceil(SHORTEST_WINDOW * frequency - 0.01));
    return config;
}

rd_correlation *rd_correlation_create(rd_oscillation_plan *plan, const rd_settings *settings,
                                      const rd_layout *layout, rd_error *error)
{
    rd_correlation *self = rd_allocate_aligned(1, sizeof *self);
    self->layout = layout;
    self->tracked = plan->tracked;
    self->stated_cycles = rd_settings_number(settings, "cycles");
    self->nominal_hum = plan->model.tones[0];
    choose_signals(self, plan);
    rd_sample_type counts = layout->sample_size == 2 ? RD_SAMPLE_UINT16 : RD_SAMPLE_UINT32;
    self->config = (rd_correlator_config){
        .model = plan->model,
        .rate = layout->rate,
        .channels = layout->channel_count,
        .type = self->converted ? RD_SAMPLE_DOUBLE : counts,
        .kernel = rd_settings_text(settings, "kernel"),
    };
    /* Until a frequency is found, any at which all the harmonics fit will do. */
    bool known = isfinite(plan->model.frequency);
    rd_correlator_config config =
        configured_for(self, known ? plan->model.frequency : layout->rate / 1000);
    if (rd_oscillation_plan_limit(plan, rd_correlator_most_harmonics(&config), layout->rate,
                                  error)) {
        self->most_harmonics = config.model.harmonics = plan->model.harmonics;
        self->correlator = rd_correlator_create(&config, error);
    }
    if (!self->correlator) {
        rd_correlation_destroy(self);
        return NULL;
    }
    if (known)
        self->config = config;
    self->window = rd_allocate_aligned(1, rd_window_size(self->signal_count, self->most_harmonics));
    return self;
}

void rd_correlation_destroy(rd_correlation *self)
{
    if (!self)
        return;
    rd_correlator_destroy(self->correlator);
    free(self->converted);
    free(self->window);
    free(self);
}

double rd_correlation_frequency(const rd_correlation *self)
{
    return self->config.model.frequency;
}

static bool retune(rd_correlation *self, rd_correlator_config config)
{
    size_t most = rd_correlator_most_harmonics(&config);
    config.model.harmonics = most < self->most_harmonics ? most : self->most_harmonics;
    if (most == 0 || !rd_correlator_retune(self->correlator, &config.model, config.cycles))
        return false;
    self->config = config;
    return true;
}

bool rd_correlation_tune(rd_correlation *self, double frequency)
{
    return retune(self, configured_for(self, frequency));
}

uint64_t rd_correlation_open(rd_correlation *self, uint64_t first_scan, bool follows)
{
    rd_correlator_restart(self->correlator, first_scan);
    self->follows = follows;
    self->clipped = 0;
    return rd_correlator_window(self->correlator);
}

size_t rd_correlation_push(rd_correlation *self, const void *scans, size_t count)
{
    if (!self->converted)
        return rd_correlator_push(self->correlator, scans, count);
    const rd_layout *layout = self->layout;
    uint64_t remaining = rd_correlator_remaining(self->correlator);
    count = count < remaining ? count : remaining;
    count = count < CONVERTED_SCANS ? count : CONVERTED_SCANS;
    for (size_t scan = 0; scan < count; scan++)
        for (size_t i = 0; i < layout->channel_count; i++) {
            const rd_channel *channel = &layout->channels[i];
            uint32_t code = rd_layout_code(layout, scans, scan, i);
            self->clipped |= (uint32_t)(code == 0 || code >= channel->max_code) << i;
            self->converted[scan * layout->channel_count + i] = rd_channel_value(channel, code);
        }
    return rd_correlator_push(self->correlator, self->converted, count);
}

static bool is_clipped(const rd_correlation *self, size_t position, const rd_harmonic_fit *fit)
{
    if (self->converted)
        return self->clipped >> position & 1;
    return fit->minimum == 0 || fit->maximum >= self->layout->channels[position].max_code;
}

static void add_signal(rd_correlation *self, size_t position, rd_harmonic_fit *fit)
{
    const rd_channel *channel = &self->layout->channels[position];
    rd_correlator_solve(self->correlator, position, fit);
    rd_window_add(self->window, fit, self->converted ? 1 : rd_channel_slope(channel, fit->offset),
                  rd_channel_time_offset(channel), is_clipped(self, position, fit));
    double code = self->converted ? channel->max_code / 2.0 : fit->offset;
    self->window->signals[self->window->signal_count - 1].step =
        fabs(rd_channel_slope(channel, code));
}

static void add_temperature(rd_correlation *self, rd_harmonic_fit *fit)
{
    const rd_channel *channel = &self->layout->channels[self->temperature];
    rd_correlator_solve(self->correlator, self->temperature, fit);
    self->window->temperature =
        self->converted ? fit->offset : rd_channel_value(channel, fit->offset);
    self->window->temperature_clipped = is_clipped(self, self->temperature, fit);
}

/* From the advance of its phase since the last window; the present frequency if that is unclear. */
static double measure_hum(const rd_correlation *self)
{
    const rd_harmonic_model *model = &self->config.model;
    int signal = model->tone_count && self->follows ? rd_hum_carrier(self->fits) : -1;
    if (signal < 0)
        return model->tones[0];
    double hum = rd_frequency_from_phase(self->previous_hum[signal], self->fits[signal].tones[0],
                                         self->window->time - self->previous.time, model->tones[0]);
    return rd_hum_is_near(hum, self->nominal_hum) ? hum : model->tones[0];
}

rd_window *rd_correlation_solve(rd_correlation *self)
{
    if (rd_correlator_remaining(self->correlator) > 0)
        return NULL;
    rd_window *window = self->window;
    rd_window_begin(window, &self->config.model,
                    rd_correlator_window(self->correlator) / self->layout->rate);
    rd_harmonic_fit other;
    for (size_t i = 0; i < self->signal_count; i++)
        add_signal(self, self->positions[i], i < RD_PAIR ? &self->fits[i] : &other);
    if (self->temperature >= 0)
        add_temperature(self, &other);
    rd_snapshot snapshot = rd_window_snapshot(window);
    if (self->follows)
        window->change = rd_change_between(&self->previous, &snapshot, window->model.frequency);
    return window;
}

bool rd_correlation_follow(rd_correlation *self)
{
    const rd_window *window = self->window;
    rd_correlator_config config = self->config;
    double duration = window->cycles / config.model.frequency;
    double hum = measure_hum(self);
    self->previous = rd_window_snapshot(window);
    for (size_t i = 0; config.model.tone_count && i < RD_PAIR; i++)
        self->previous_hum[i] = self->fits[i].tones[0];
    if (self->tracked && rd_window_is_off_frequency(window) &&
        !rd_window_confirms_frequency(window))
        return false;

    rd_estimate drive = window->change.frequency;
    double error = fabs(drive.value - config.model.frequency);
    bool drive_moved = self->tracked && error > drive.u && error * duration > NEGLIGIBLE_SLIP;
    if (!drive_moved && fabs(hum - config.model.tones[0]) * duration <= NEGLIGIBLE_SLIP)
        return true;
    if (drive_moved)
        config.model.frequency = drive.value;
    rd_hum_tune(&config.model, hum);
    return retune(self, config);
}
