#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "acq/rotational/steady.h"
#include "base/memory.h"

/* Relative: rates that differ by less belong to one step, and to one pair of directions. */
static const double SAME_STEP = 0.05, SAME_PAIR = 0.2;
/* A step ends at this many stray rows on end. Its other direction is among this many next steps. */
enum { STRAY_ROWS = 3, FEW_ROWS = 12, PAIR_REACH = 200 };

typedef struct {
    const rd_settings *settings;
    rd_steady_plan plan;
    rd_series series;
    double *rates; /* for each row, in the unit of the motion's column */
    double noise;  /* of one of those */
    rd_steady_point *points;
    size_t count, capacity;
} analysis;

static void add_point(analysis *self, rd_steady_point point)
{
    self->points = rd_reserve(self->points, &self->capacity, self->count + 1, sizeof point);
    self->points[self->count++] = point;
}

static void find_rates(analysis *self)
{
    const rd_series *series = &self->series;
    const double *motion = series->columns[RD_MOTION];
    size_t rows = series->rows, reach = 1 + rows / 1000;
    self->rates = rd_allocate(2 * rows, sizeof *self->rates);
    double *jumps = self->rates + rows;
    for (size_t row = 0; row < rows; row++) {
        size_t low = row > reach ? row - reach : 0,
               high = row + reach < rows ? row + reach : rows - 1;
        self->rates[row] = motion[row];
        if (self->plan.motion_is_position) {
            double span = series->times[high] - series->times[low];
            self->rates[row] = span > 0 ? (motion[high] - motion[low]) / span : 0;
        }
        jumps[row] = row ? fabs(self->rates[row] - self->rates[row - 1]) : 0;
    }
    /* The median size of the difference of two Gaussian values is 0.954 standard deviations. */
    self->noise = gsl_stats_median(jumps, 1, rows) / 0.954;
}

/* In a flow curve as an instrument exports it, the rate takes a stride in each row. */
static bool has_a_rate_in_each_row(const analysis *self)
{
    const double *rates = self->rates;
    size_t rows = self->series.rows, strides = 0;
    for (size_t row = 1; row < rows; row++) {
        double stride = rates[row] - rates[row - 1];
        bool onward = row == 1 || stride * (rates[row - 1] - rates[row - 2]) > 0;
        strides += onward && fabs(stride) > 0.01 * fabs(rates[row]);
    }
    return !self->plan.motion_is_position && strides >= 0.75 * (rows - 1);
}

static double tolerance(const analysis *self, double rate)
{
    return fmax(SAME_STEP * fabs(rate), RD_SIGNIFICANT * self->noise);
}

static size_t end_of_step(const analysis *self, size_t first)
{
    double mean = self->rates[first];
    size_t kept = 1, stray = 0, row = first + 1;
    for (; row < self->series.rows && stray < STRAY_ROWS; row++) {
        stray = fabs(self->rates[row] - mean) > tolerance(self, mean) ? stray + 1 : 0;
        if (stray == 0)
            mean += (self->rates[row] - mean) / ++kept;
    }
    return row - stray;
}

static double mean_rate(const analysis *self, size_t first, size_t end)
{
    return gsl_stats_mean(&self->rates[first], 1, end - first);
}

/* Neither a rest, nor a piece of the way from one rate to the next. */
static bool is_held(const analysis *self, size_t first, size_t end, size_t longest)
{
    size_t third = (end - first) / 3;
    if (end - first == self->series.rows)
        return true;
    /* In so few rows, noise can make a ramp look level. */
    if (third == 0 || (end - first < FEW_ROWS && end - first < longest / 10))
        return false;
    double rate = mean_rate(self, first, end);
    double rise = mean_rate(self, end - third, end) - mean_rate(self, first, first + third);
    return fabs(rate) > RD_SIGNIFICANT * self->noise / sqrt(end - first) &&
           fabs(rise) < tolerance(self, rate) / 2;
}

/* Leaves out the last rows if the way to the next rate has begun in them. */
static size_t end_of_hold(const analysis *self, size_t first, size_t end)
{
    size_t length = end - first;
    double rate = mean_rate(self, first + length / 2, end - length / 10);
    while (end < self->series.rows && end - first > length - length / 10 &&
           fabs(self->rates[end - 1] - rate) > fmax(0.002 * fabs(rate), 2 * self->noise))
        end--;
    return end;
}

static void average_step(analysis *self, size_t first, size_t end)
{
    rd_series step = rd_series_part(&self->series, first, end_of_hold(self, first, end));
    double held = step.times[step.rows - 1] - step.times[0], span = held / 4;
    bool settles = rd_settings_stated(self->settings, "steady.settle");
    double settle = settles ? rd_settings_number(self->settings, "steady.settle") : 0;
    if (rd_settings_stated(self->settings, "steady.average"))
        span = rd_settings_number(self->settings, "steady.average");
    else if (settles && settle < held)
        span = held - settle;
    bool too_short = settle + span > 1.1 * held + rd_series_step(&step);
    rd_series part = rd_series_span(&step, step.times[step.rows - 1] - span, INFINITY);
    if (part.rows < STRAY_ROWS && step.rows >= STRAY_ROWS && self->plan.motion_is_position)
        part = rd_series_part(&step, step.rows - STRAY_ROWS, step.rows);
    rd_steady_point point = rd_steady_point_of(&self->plan, &part);
    if (too_short)
        point.doubt = "not settled: held for less than steady.settle and steady.average";
    add_point(self, point);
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
                fabs(other->readings[RD_MOTION].value + rate) < SAME_PAIR * fabs(rate)) {
                point = rd_steady_points_join(&point, other, true);
                other->directions = 0;
            }
        }
        if (point.directions > 0)
            self->points[kept++] = point;
    }
    self->count = kept;
}

static void average_rows(analysis *self)
{
    for (size_t row = 0; row < self->series.rows; row++) {
        rd_series one = rd_series_part(&self->series, row, row + 1);
        add_point(self, rd_steady_point_of(&self->plan, &one));
    }
}

static void average_steps(analysis *self)
{
    size_t longest = 0;
    for (size_t first = 0, end; first < self->series.rows; first = end) {
        end = end_of_step(self, first);
        longest = end - first > longest ? end - first : longest;
    }
    for (size_t first = 0, end; first < self->series.rows; first = end) {
        end = end_of_step(self, first);
        if (is_held(self, first, end, longest))
            average_step(self, first, end);
    }
}

bool rd_steady_analyze_table(const rd_settings *settings, const rd_dataset *table, void *context,
                             rd_error *error)
{
    analysis self = {.settings = settings};
    if (!rd_steady_plan_read(&self.plan, settings, (rd_signal_source){.table = table}, error) ||
        !rd_series_of_table(&self.series, table, &self.plan.setup, error))
        return false;
    bool timed = self.series.times || self.plan.motion_is_position;
    if (self.plan.motion_is_position && !rd_series_check_times(&self.series, table, 0, error))
        return false;
    find_rates(&self);
    bool ok = true;
    if (!timed || has_a_rate_in_each_row(&self))
        average_rows(&self);
    else if ((ok = rd_series_check_times(&self.series, table, 0, error)))
        average_steps(&self);
    if (rd_settings_flag(settings, "steady.both_directions"))
        join_directions(&self);

    rd_flow_history history = {0};
    for (size_t i = 0; i < self.count; i++)
        rd_flow_history_zero(&history, &self.plan, &self.points[i]);
    for (size_t i = 0; i < self.count; i++)
        rd_steady_report(&self.plan, &self.points[i], &history, context);
    free(self.rates);
    free(self.points);
    if (ok && self.count == 0)
        return rd_fail(error,
                       "the shear rate is nowhere held steady: check the column of the rate");
    return ok;
}
