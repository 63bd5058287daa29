/* The playback back end: a table's columns, as the 32-bit counts of a card. */
#include <gsl/gsl_interp.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/dataset.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/roles.h"
#include "hw/backend.h"
#include "hw/pacer.h"

typedef struct {
    size_t count;
    double start, step;
    /* As many rows that a spline runs through, and their times. NULL if the rows are the grid. */
    size_t *rows;
    double *times;
} rd_grid;

/* All in units of the usual step. */
#define ROUNDING 0.05 /* stamps this near to an even grid were only rounded when printed */
#define CROWDED 0.4   /* a spline through rows this close would swing on their noise */
#define HOLE 4.0
enum { MIN_ROWS = 4 };

static double usual_step(const double *time, size_t rows)
{
    double *steps = rd_allocate(rows, sizeof *steps);
    size_t count = 0;
    for (size_t row = 1; row < rows; row++)
        if (time[row] > time[row - 1])
            steps[count++] = time[row] - time[row - 1];
    double median = count ? gsl_stats_median(steps, 1, count) : 0;
    free(steps);
    return median;
}

static bool check_steps(const rd_dataset *table, const double *time, double usual, rd_error *error)
{
    for (size_t row = 1; row < table->rows; row++) {
        double step = time[row] - time[row - 1];
        if (!(step >= 0))
            return rd_fail(error, "%s:%zu: time runs backwards: sort the rows, or split the file",
                           table->source, rd_dataset_line(table, row));
        if (step > HOLE * usual)
            return rd_fail(error,
                           "%s:%zu: time jumps by %g s where the usual step is %g s, and a card's "
                           "clock has no holes: split the file there",
                           table->source, rd_dataset_line(table, row), step, usual);
    }
    return true;
}

static bool is_even(const rd_grid *self, const double *time)
{
    for (size_t row = 0; row < self->count; row++)
        if (fabs(time[row] - self->start - (double)row * self->step) > ROUNDING * self->step)
            return false;
    return true;
}

static void choose_knots(rd_grid *self, const double *time, size_t rows, double usual)
{
    self->rows = rd_allocate(rows, sizeof *self->rows);
    self->times = rd_allocate(rows, sizeof *self->times);
    size_t count = 0;
    for (size_t row = 0; row < rows; row++) {
        if (count > 0 && time[row] - self->times[count - 1] < CROWDED * usual)
            continue;
        self->rows[count] = row;
        self->times[count++] = time[row];
    }
    self->count = count;
    if (count > 1)
        self->step = (self->times[count - 1] - self->start) / (double)(count - 1);
}

/* Fails on time that runs backwards or has a hole. */
static bool rd_grid_plan(rd_grid *self, const rd_dataset *table, rd_error *error)
{
    *self = (rd_grid){.count = table->rows};
    const double *time = rd_dataset_numbers(table, "time");
    if (!time)
        return rd_fail(error, "%s has no time column: name it with device.columns.time",
                       table->source);
    if (table->rows >= MIN_ROWS) {
        double usual = usual_step(time, table->rows);
        if (!check_steps(table, time, usual, error))
            return false;
        self->start = time[0];
        self->step = (time[table->rows - 1] - time[0]) / (double)(table->rows - 1);
        if (self->step > 0 && !is_even(self, time))
            choose_knots(self, time, table->rows, usual);
    }
    if (self->count < MIN_ROWS || !isnormal(self->step))
        return rd_fail(error, "%s has too few rows to play: it needs %d at different times",
                       table->source, MIN_ROWS);
    if (self->rows)
        rd_log_note("%s is unevenly stamped, so it is resampled at %.6g Hz by a cubic spline",
                    table->source, 1 / self->step);
    return true;
}

static void rd_grid_release(rd_grid *self)
{
    free(self->rows);
    free(self->times);
}

/* A column's values on the grid, to free(). Around `edges` the curve must not overshoot. */
static double *rd_grid_sample(const rd_grid *self, const double *column, bool edges)
{
    double *samples = rd_allocate(self->count, sizeof *samples);
    if (!self->rows)
        return memcpy(samples, column, self->count * sizeof *samples);

    double *knots = rd_allocate(self->count, sizeof *knots), end = self->times[self->count - 1];
    for (size_t i = 0; i < self->count; i++)
        knots[i] = column[self->rows[i]];
    gsl_interp *spline =
        gsl_interp_alloc(edges ? gsl_interp_steffen : gsl_interp_cspline, self->count);
    gsl_interp_accel place = {0};
    gsl_interp_init(spline, self->times, knots, self->count);
    for (size_t i = 0; i < self->count; i++) {
        double time = fmin(self->start + (double)i * self->step, end);
        samples[i] = gsl_interp_eval(spline, self->times, knots, time, &place);
    }
    gsl_interp_free(spline);
    free(knots);
    return samples;
}

/* The share of a column's span that is left free at each end, so that nothing looks clipped. */
#define HEADROOM 0.125

typedef struct {
    rd_device device;
    rd_pacer pacer;
    uint32_t *scans;
    size_t count, position;
} player;

static bool start(rd_device *device)
{
    player *self = (player *)device;
    if (self->position == self->count)
        self->position = 0;
    rd_pacer_start(&self->pacer);
    return true;
}

static void stop(__attribute__((unused)) rd_device *device)
{
}

static rd_read_status read_scans(rd_device *device, rd_reading *reading)
{
    player *self = (player *)device;
    *reading = (rd_reading){.scans = self->scans + self->position * device->layout.channel_count};
    if (self->position == self->count)
        return RD_READ_END;
    rd_read_status status = rd_pacer_take(&self->pacer, self->count - self->position, reading);
    self->position += reading->count;
    return status;
}

static void close_player(rd_device *device)
{
    free(((player *)device)->scans);
    free(device);
}

static const rd_device_operations OPERATIONS = {
    .start = start, .stop = stop, .read = read_scans, .close = close_player};

/* The choices of channels.*.role are the columns that a sensor could have measured. */
/* A column takes the name, and so the sensor and delay, of the rig's channel with its role. */
static void name_channel(rd_channel *channel, const char *role, const rd_settings *settings)
{
    *channel = (rd_channel){.cell = 1, .max_code = UINT32_MAX};
    snprintf(channel->role, sizeof channel->role, "%s", role);
    snprintf(channel->name, sizeof channel->name, "%s", role);
    rd_name names[RD_MAX_CHANNELS];
    size_t count = rd_settings_children(settings, "channels", names, RD_MAX_CHANNELS);
    for (size_t i = 0; i < count && i < RD_MAX_CHANNELS; i++) {
        const char *stated = rd_settings_text(settings, "channels.%s.role", names[i]);
        if (stated && strcmp(stated, role) == 0 &&
            rd_settings_number(settings, "channels.%s.cell", names[i]) == 1)
            memcpy(channel->name, names[i], sizeof channel->name);
    }
}

static bool digitise(player *self, size_t position, double *samples, const rd_settings *settings)
{
    rd_layout *layout = &self->device.layout;
    rd_channel *channel = &layout->channels[position];
    rd_polynomial sensor = rd_channel_untared_sensor(channel, settings);
    for (size_t i = 0; i < self->count; i++)
        samples[i] = rd_polynomial_solve(&sensor, samples[i]);
    double low, high;
    gsl_stats_minmax(&low, &high, samples, 1, self->count);
    if (!isfinite(2 * (high - low)))
        return false;
    double margin = fmax(HEADROOM * (high - low), 1e-6 * fmax(fabs(low), 1e-30));
    channel->converter = rd_polynomial_spanning(low - margin, high + margin, UINT32_MAX);
    for (size_t i = 0; i < self->count; i++)
        self->scans[i * layout->channel_count + position] =
            llround(rd_polynomial_solve(&channel->converter, samples[i]));
    return true;
}

static bool load(player *self, const rd_device_request *request, const rd_grid *grid,
                 rd_error *error)
{
    rd_layout *layout = &self->device.layout;
    const rd_dataset *table = request->waveform;
    for (size_t i = 0; i < table->column_count; i++)
        if (table->columns[i].numbers && rd_channel_role_unit(table->columns[i].role))
            name_channel(&layout->channels[layout->channel_count++], table->columns[i].role,
                         request->settings);
    if (layout->channel_count == 0)
        return rd_fail(error, "%s has no sensor's column to play: name one under device.columns",
                       table->source);
    if (!rd_layout_calibrate(layout, request->settings, error))
        return false;

    self->count = grid->count;
    self->scans = rd_allocate_aligned(self->count, rd_layout_scan_size(layout));
    for (size_t i = 0; i < layout->channel_count; i++) {
        const char *role = layout->channels[i].role;
        double *samples =
            rd_grid_sample(grid, rd_dataset_numbers(table, role), strstr(role, "_gate") != NULL);
        bool finite = digitise(self, i, samples, request->settings);
        free(samples);
        if (!finite)
            return rd_fail(error,
                           "%s: the %s is empty in some rows, or beyond its sensor's reach: "
                           "remove those rows",
                           table->source, role);
    }
    return true;
}

static bool build(player *self, const rd_device_request *request, const rd_grid *grid,
                  rd_error *error)
{
    rd_layout *layout = &self->device.layout;
    const rd_settings *settings = request->settings;
    snprintf(layout->name, sizeof layout->name, "playback of %s",
             basename(request->waveform->source));
    layout->rate = 1 / grid->step;
    layout->sample_size = sizeof *self->scans;
    if (!load(self, request, grid, error))
        return false;
    if (rd_settings_stated(settings, "device.rate") &&
        fabs(rd_settings_number(settings, "device.rate") / layout->rate - 1) > 1e-3)
        rd_log_note("the file plays at its own %.6g Hz, and not at device.rate", layout->rate);
    rd_pacer_setup(&self->pacer, layout, settings, INFINITY);
    /* A file waits for a late reader. */
    self->pacer.buffer_scans = self->count;
    return true;
}

static const rd_setting SETTINGS[] = {
    {"device.columns.*", RD_SETTING_TEXT, NULL, NULL, NULL,
     "For playback, the column that has this role: NAME or NUMBER, then :UNIT if need be.",
     RD_FIXED},
};

static rd_device *open_player(const rd_device_request *request, rd_error *error)
{
    if (!request->waveform) {
        rd_error_set(error, "playback needs a waveform file: give it as device.path");
        return NULL;
    }
    player *self = rd_allocate(1, sizeof *self);
    self->device.operations = &OPERATIONS;
    rd_grid grid;
    bool built =
        rd_grid_plan(&grid, request->waveform, error) && build(self, request, &grid, error);
    rd_grid_release(&grid);
    if (built)
        return &self->device;
    close_player(&self->device);
    return NULL;
}

const rd_backend rd_backend_playback = {
    .name = "playback",
    .settings = &(const rd_settings_section){"Playback", SETTINGS, RD_COUNT(SETTINGS)},
    .open = open_player,
    .plays_table = true,
};
