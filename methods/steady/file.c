#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdio.h>

#include "acq/rotational/rate_steps.h"
#include "acq/rotational/stamps.h"
#include "acq/rotational/steady.h"
#include "base/memory.h"

/* Relative: opposite rates that differ by less are the two directions of one. */
static const double SAME_PAIR = 0.2;
/* A step's other direction is among this many next steps. A slope takes this many rows. */
enum { PAIR_REACH = 200, SLOPE_ROWS = 3 };

typedef struct {
    const rd_settings *settings;
    const rd_dataset *table;
    rd_steady_plan plan;
    rd_series series;
    double rails[2]; /* of the load */
    rd_steady_point *points;
    size_t count, capacity;
} analysis;

static void add_point(analysis *self, rd_steady_point point)
{
    self->points = rd_reserve(self->points, &self->capacity, self->count + 1, sizeof point);
    self->points[self->count++] = point;
}

static rd_series last_stretch(const rd_series *step, double duration)
{
    return rd_series_span(step, step->times[step->rows - 1] - duration, INFINITY);
}

static bool lies_on_a_rail(const analysis *self, const rd_series *part)
{
    size_t count = 0;
    for (size_t row = 0; row < part->rows; row++)
        for (size_t i = 0; i < RD_COUNT(self->rails); i++)
            count += part->columns[RD_LOAD][row] == self->rails[i];
    return count >= 3 && 10 * count >= part->rows;
}

static void average_step(analysis *self, size_t first, size_t end)
{
    rd_series step = rd_series_part(&self->series, first, end);
    double held = step.times[step.rows - 1] - step.times[0], span = held / 4;
    bool settles = rd_settings_stated(self->settings, "steady.settle");
    double settle = settles ? rd_settings_number(self->settings, "steady.settle") : 0;
    if (rd_settings_stated(self->settings, "steady.average"))
        span = rd_settings_number(self->settings, "steady.average");
    else if (settles && settle < held)
        span = held - settle;
    rd_series part = last_stretch(&step, span);
    if (part.rows < SLOPE_ROWS && step.rows >= SLOPE_ROWS && self->plan.motion_is_position)
        part = rd_series_part(&step, step.rows - SLOPE_ROWS, step.rows);
    part.clipped[RD_LOAD] = lies_on_a_rail(self, &part);
    rd_steady_point point = rd_steady_point_of(&self->plan, &part);

    /* A short average can hide a slow approach, or sit on top of an overshoot. */
    rd_series half = last_stretch(&step, held / 2);
    rd_steady_point longer = rd_steady_point_of(&self->plan, &half);
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++)
        point.changes[i] = fmax(point.changes[i], longer.changes[i]);
    if (settle + span > 1.1 * held + rd_series_step(&step))
        point.doubt = "not settled: held for less than steady.settle and steady.average";
    add_point(self, point);
}

/* A single row has no scatter to show its noise, but the table may state it. */
static void take_stated_u(const analysis *self, size_t row, rd_steady_point *point)
{
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++) {
        const rd_signal *signal = &self->plan.setup.signals[i];
        if (!signal->role)
            continue;
        rd_name role;
        snprintf(role, sizeof role, "u_%s", signal->role);
        const double *stated = rd_dataset_numbers(self->table, role);
        if (stated && stated[row] > 0)
            point->readings[i].u = stated[row] * fabs(signal->to_raw);
    }
}

static void average_rows(analysis *self, const char *doubt)
{
    for (size_t row = 0; row < self->series.rows; row++) {
        rd_series one = rd_series_part(&self->series, row, row + 1);
        rd_steady_point point = rd_steady_point_of(&self->plan, &one);
        point.doubt = doubt;
        take_stated_u(self, row, &point);
        add_point(self, point);
    }
}

static bool holds_its_load(const rd_series *series)
{
    rd_series half = rd_series_part(series, series->rows / 2, series->rows);
    return gsl_stats_sd(half.columns[RD_LOAD], 1, half.rows) <
           0.01 * fabs(rd_series_mean(&half, RD_LOAD));
}

static void average_in_time(analysis *self, const rd_rate_steps *found)
{
    rd_series_find_rails(&self->series, RD_LOAD, self->rails);
    /* Any smooth curve has short pieces that look level. */
    bool stepped = found->count > 0 && found->moving_rows <= 4 * found->held_rows;
    if (stepped) {
        for (size_t i = 0; i < found->count; i++)
            average_step(self, found->steps[i].first, found->steps[i].end);
    } else if (self->plan.motion_is_position || found->moving_rows == 0 ||
               holds_its_load(&self->series)) {
        /* As in a creep test whose rate still falls. */
        average_step(self, 0, found->rows);
    } else {
        average_rows(self, "not settled: the rate is not held, and this is a single row");
    }
}

static bool find_points(analysis *self, const rd_dataset *table, rd_error *error)
{
    bool from_position = self->plan.motion_is_position;
    if (from_position && !rd_series_check_times(&self->series, table, 0, error))
        return false;
    double *times = from_position ? rd_series_restore_times(&self->series) : NULL;
    rd_rate_steps found = rd_rate_steps_find(&self->series, from_position);
    bool ok = true;
    if (!from_position && (!self->series.times || rd_rate_steps_are_rows(&found)))
        average_rows(self, NULL);
    else if (from_position || rd_series_check_times(&self->series, table, 0, error))
        average_in_time(self, &found);
    else
        ok = false;
    rd_rate_steps_release(&found);
    free(times);
    return ok;
}

static void join_directions(analysis *self)
{
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++) {
        rd_steady_point point = self->points[i];
        double rate = point.readings[RD_MOTION].value;
        for (size_t k = i + 1; point.directions == 1 && k < self->count && k <= i + PAIR_REACH;
             k++) {
            rd_steady_point *other = &self->points[k];
            if (other->directions == 1 &&
                fabs(other->readings[RD_MOTION].value + rate) < SAME_PAIR * fabs(rate) &&
                !rd_steady_temperatures_differ(point.temperature, other->temperature)) {
                point = rd_steady_points_join(&point, other, true);
                other->directions = 0;
            }
        }
        if (point.directions > 0)
            self->points[kept++] = point;
    }
    self->count = kept;
}

bool rd_steady_analyze_table(const rd_settings *settings, const rd_dataset *table, void *context,
                             rd_error *error)
{
    analysis self = {.settings = settings, .table = table};
    if (!rd_steady_plan_read(&self.plan, settings, (rd_signal_source){.table = table}, error) ||
        !rd_series_of_table(&self.series, table, &self.plan.setup, error) ||
        !find_points(&self, table, error))
        return false;
    if (rd_settings_flag(settings, "steady.both_directions"))
        join_directions(&self);
    rd_flow_history history = {0};
    for (size_t i = 0; i < self.count; i++)
        rd_flow_history_zero(&history, &self.plan, &self.points[i]);
    for (size_t i = 0; i < self.count; i++)
        rd_steady_report(&self.plan, &self.points[i], &history, context);
    free(self.points);
    return true;
}
