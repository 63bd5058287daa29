#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdio.h>

#include "base/log.h"
#include "base/memory.h"
#include "dsp/quantisation.h"
#include "methods/common/rotational/series.h"
#include "methods/steady/steady.h"

typedef struct {
    size_t first, end;
} rd_rate_step;

typedef struct {
    size_t rows;
    double *rates; /* for each row, in the unit of the motion's column */
    double noise;  /* of one of those */
    rd_rate_step *steps;
    size_t count;
    size_t held_rows, moving_rows; /* in those steps; and neither in them nor at rest */
} rd_rate_steps;

/* Relative: rates that differ by less belong to one step. */
static const double SAME_STEP = 0.05;
/* A step ends at this many stray rows on end. A short table may list its rates in any order. */
enum { STRAY_ROWS = 3, FEW_ROWS = 12, SHORT_TABLE = 30 };

static void find_rates(rd_rate_steps *self, const rd_series *series, bool from_position)
{
    const double *motion = series->columns[RD_MOTION];
    size_t rows = series->rows, reach = 1 + rows / 1000;
    self->rates = rd_allocate(2 * rows, sizeof *self->rates);
    double *jumps = self->rates + rows;
    for (size_t row = 0; row < rows; row++) {
        size_t low = row > reach ? row - reach : 0,
               high = row + reach < rows ? row + reach : rows - 1;
        self->rates[row] = motion[row];
        if (from_position) {
            double span = series->times[high] - series->times[low];
            self->rates[row] = span > 0 ? (motion[high] - motion[low]) / span : 0;
        }
        jumps[row] = row ? fabs(self->rates[row] - self->rates[row - 1]) : 0;
    }
    /* The median size of the difference of two Gaussian values is 0.954 standard deviations. */
    self->noise = gsl_stats_median(jumps, 1, rows) / 0.954;
}

static double tolerance(const rd_rate_steps *self, double rate)
{
    return fmax(SAME_STEP * fabs(rate), RD_SIGNIFICANT * self->noise);
}

static size_t end_of_step(const rd_rate_steps *self, size_t first)
{
    double mean = self->rates[first];
    size_t kept = 1, stray = 0, row = first + 1;
    for (; row < self->rows && stray < STRAY_ROWS; row++) {
        stray = fabs(self->rates[row] - mean) > tolerance(self, mean) ? stray + 1 : 0;
        if (stray == 0)
            mean += (self->rates[row] - mean) / ++kept;
    }
    return row - stray;
}

static double mean_rate(const rd_rate_steps *self, size_t first, size_t end)
{
    return gsl_stats_mean(&self->rates[first], 1, end - first);
}

static bool is_rest(const rd_rate_steps *self, size_t first, size_t end)
{
    return fabs(mean_rate(self, first, end)) <= RD_SIGNIFICANT * self->noise / sqrt(end - first);
}

/* Neither a rest, nor a piece of the way from one rate to the next. */
static bool is_held(const rd_rate_steps *self, size_t first, size_t end, size_t longest)
{
    size_t third = (end - first) / 3;
    if (end - first == self->rows && third < FEW_ROWS)
        return true;
    /* In so few rows, noise can make a ramp look level. */
    if (third == 0 || (end - first < FEW_ROWS && end - first < longest / 10))
        return false;
    double rate = mean_rate(self, first, end);
    double rise = mean_rate(self, end - third, end) - mean_rate(self, first, first + third);
    return !is_rest(self, first, end) && fabs(rise) < tolerance(self, rate) / 2;
}

/* Leaves out the last rows if the way to the next rate has begun in them. */
static size_t end_of_hold(const rd_rate_steps *self, size_t first, size_t end)
{
    size_t length = end - first;
    double rate = mean_rate(self, first + length / 2, end - length / 10);
    while (end < self->rows && end - first > length - length / 10 &&
           fabs(self->rates[end - 1] - rate) > fmax(0.002 * fabs(rate), 2 * self->noise))
        end--;
    return end;
}

/* `from_position` says that the motion is an angle or a strain, and not its rate. */
static rd_rate_steps rd_rate_steps_find(const rd_series *series, bool from_position)
{
    rd_rate_steps self = {.rows = series->rows};
    find_rates(&self, series, from_position);
    size_t longest = 0, capacity = 0;
    for (size_t first = 0, end; first < self.rows; first = end) {
        end = end_of_step(&self, first);
        longest = end - first > longest ? end - first : longest;
    }
    for (size_t first = 0, end; first < self.rows; first = end) {
        end = end_of_step(&self, first);
        if (!is_held(&self, first, end, longest)) {
            self.moving_rows += is_rest(&self, first, end) ? 0 : end - first;
            continue;
        }
        self.steps = rd_reserve(self.steps, &capacity, self.count + 1, sizeof *self.steps);
        self.steps[self.count++] = (rd_rate_step){first, end_of_hold(&self, first, end)};
        self.held_rows += end - first;
    }
    return self;
}

static void rd_rate_steps_release(rd_rate_steps *self)
{
    free(self->rates);
    free(self->steps);
}

/* Whether the rate takes a stride in each row, as in a flow curve that an instrument exports. */
static bool rd_rate_steps_are_rows(const rd_rate_steps *self)
{
    const double *rates = self->rates;
    size_t strides = 0, reversals = 0;
    for (size_t row = 1; row < self->rows; row++) {
        double stride = rates[row] - rates[row - 1], share = fabs(stride / rates[row]);
        bool onward = row == 1 || stride * (rates[row - 1] - rates[row - 2]) > 0;
        bool leap = share > 0.3 && self->rows <= SHORT_TABLE;
        strides += leap || (onward && share > 0.01);
        reversals += !leap && rates[row] * rates[row - 1] < 0;
    }
    /* A rate that keeps passing through zero is an oscillation. */
    return strides >= 0.75 * (self->rows - 1) && reversals <= 2;
}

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

/* No average spans a row that was left out. */
static rd_series longest_piece(const analysis *self, size_t first, size_t last)
{
    rd_series longest = rd_series_part(&self->series, last, last);
    for (size_t end; first < last; first = end) {
        end = rd_dataset_next_gap(self->table, first);
        end = end < last ? end : last;
        if (end - first >= longest.rows)
            longest = rd_series_part(&self->series, first, end);
    }
    return longest;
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
    part = longest_piece(self, end - part.rows, end);
    /* A short average can hide a slow approach, or sit on top of an overshoot. */
    rd_series until = rd_series_part(&step, 0, (size_t)(part.times - step.times) + part.rows);
    rd_series seen = last_stretch(&until, held / 2);
    if (seen.rows < part.rows)
        seen = part;
    seen.clipped[RD_LOAD] = lies_on_a_rail(self, &part);
    rd_steady_rounding rounding = {.samples = 1};
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++)
        if (step.columns[i])
            rounding.steps[i] = rd_quantisation_step(step.columns[i], step.rows);
    rd_steady_point point = rd_steady_point_of(&self->plan, &seen, part.rows, rounding);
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
            point->readings[i].errors.noise = stated[row] * fabs(signal->to_raw);
    }
}

static void average_rows(analysis *self, const char *doubt)
{
    for (size_t row = 0; row < self->series.rows; row++) {
        rd_series one = rd_series_part(&self->series, row, row + 1);
        rd_steady_point point = rd_steady_point_of(&self->plan, &one, 1, (rd_steady_rounding){{0}});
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
        if (10 * found->moving_rows > found->held_rows)
            rd_log_note("%s: %zu rows are left out, since their rate is not held",
                        self->table->source, found->moving_rows);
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

/* Whether point `k` is not yet joined, and has this rate at this temperature. */
static bool is_free_leg(const analysis *self, size_t k, double rate, double temperature)
{
    return k < self->count && self->points[k].directions == 1 &&
           fabs(self->points[k].readings[RD_MOTION].value - rate) < SAME_PAIR * fabs(rate) &&
           !rd_steady_temperatures_differ(temperature, self->points[k].temperature);
}

/* The first such point after `after`, or the count of points. */
static size_t next_free_leg(const analysis *self, size_t after, double rate, double temperature)
{
    for (size_t k = after + 1; k < self->count && k <= after + PAIR_REACH; k++)
        if (is_free_leg(self, k, rate, temperature))
            return k;
    return self->count;
}

/* Joins point `i` to its other direction, and to a return that follows and has no other itself. */
static void join_legs(analysis *self, size_t i)
{
    rd_steady_point legs[RD_MOST_LEGS] = {self->points[i]};
    double rate = legs[0].readings[RD_MOTION].value, temperature = legs[0].temperature;
    size_t back = next_free_leg(self, i, -rate, temperature), count = 2;
    if (back == self->count)
        return;
    legs[1] = self->points[back];
    self->points[back].directions = 0;
    if (back == i + 1 && is_free_leg(self, back + 1, rate, temperature) &&
        self->points[back + 1].centre > legs[1].centre && isfinite(legs[1].span) &&
        fabs(self->points[back + 1].readings[RD_MOTION].value / rate - 1) < SAME_STEP &&
        !is_free_leg(self, back + 2, -rate, temperature)) {
        legs[count++] = self->points[back + 1];
        self->points[back + 1].directions = 0;
    }
    self->points[i] = rd_steady_points_join(legs, count, true);
}

static void join_directions(analysis *self)
{
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++) {
        if (self->points[i].directions == 1)
            join_legs(self, i);
        if (self->points[i].directions > 0)
            self->points[kept++] = self->points[i];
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
