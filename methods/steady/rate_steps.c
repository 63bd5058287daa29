#include "acq/rotational/rate_steps.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/memory.h"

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

rd_rate_steps rd_rate_steps_find(const rd_series *series, bool from_position)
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

void rd_rate_steps_release(rd_rate_steps *self)
{
    free(self->rates);
    free(self->steps);
}

bool rd_rate_steps_are_rows(const rd_rate_steps *self)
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
