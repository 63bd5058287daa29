#include "methods/common/rotational/series.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "dsp/spectrum.h"
#include "methods/common/problems.h"

rd_series rd_series_of_trace(const rd_trace *trace)
{
    rd_series self = {.times = trace->values, .rows = trace->rows};
    for (size_t i = 0; i < RD_COLUMNS; i++) {
        self.columns[i] = rd_trace_column(trace, i);
        self.time_offsets[i] = trace->columns[i].time_offset;
        self.clipped[i] = trace->columns[i].clipped;
    }
    return self;
}

static bool rows_are_finite(const rd_dataset *table, const char *role, size_t first, size_t end,
                            rd_error *error)
{
    const double *values = rd_dataset_numbers(table, role);
    if (!values)
        return rd_fail(error, "there is no column of %s: name it with --column %s=NAME", role,
                       role);
    for (size_t row = first; row < end; row++)
        if (!isfinite(values[row]))
            return rd_fail(
                error, "line %zu: the %s is empty or not a number (NaN): mend or delete that row",
                rd_dataset_line(table, row), role);
    return true;
}

bool rd_column_is_finite(const rd_dataset *table, const char *role, rd_error *error)
{
    return rows_are_finite(table, role, 0, table->rows, error);
}

bool rd_series_check_times(const rd_series *self, const rd_dataset *table, size_t first_row,
                           rd_error *error)
{
    if (!rows_are_finite(table, "time", first_row, first_row + self->rows, error))
        return false;
    for (size_t row = 1; row < self->rows; row++)
        if (self->times[row] < self->times[row - 1])
            return rd_fail(error,
                           "line %zu: time runs backwards, from %.9g s to %.9g s: sort the rows, "
                           "or put each run in a file of its own",
                           rd_dataset_line(table, first_row + row), self->times[row - 1],
                           self->times[row]);
    if (self->rows < 2 || self->times[self->rows - 1] == self->times[0])
        return rd_fail(error, "time does not advance: give a longer record, or name the right "
                              "column with --column time=NAME");
    return true;
}

bool rd_series_of_table(rd_series *self, const rd_dataset *table, const rd_rotational_setup *setup,
                        rd_error *error)
{
    *self = (rd_series){.times = rd_dataset_numbers(table, "time"), .rows = table->rows};
    for (size_t i = 0; i < RD_COLUMNS; i++)
        if (rd_rotational_role(setup, i))
            self->columns[i] = rd_dataset_numbers(table, rd_rotational_role(setup, i));
    if (table->rows == 0)
        return rd_fail(error, "there are no rows of numbers: check that it is the right file");
    return rd_column_is_finite(table, setup->signals[RD_MOTION].role, error) &&
           rd_column_is_finite(table, setup->signals[RD_LOAD].role, error);
}

rd_series rd_series_part(const rd_series *self, size_t first, size_t end)
{
    rd_series part = *self;
    part.times = self->times ? self->times + first : NULL;
    part.rows = end - first;
    for (size_t i = 0; i < RD_COLUMNS; i++)
        if (part.columns[i])
            part.columns[i] += first;
    return part;
}

size_t rd_series_row_at(const rd_series *self, double time)
{
    size_t low = 0, high = self->rows;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (self->times[middle] < time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

rd_series rd_series_span(const rd_series *self, double start, double duration)
{
    double from = start - rd_series_step(self) / 100;
    return rd_series_part(self, rd_series_row_at(self, from),
                          rd_series_row_at(self, from + duration));
}

double rd_series_step(const rd_series *self)
{
    return self->rows < 2 ? 0 : (self->times[self->rows - 1] - self->times[0]) / (self->rows - 1);
}

double rd_series_duration(const rd_series *self)
{
    return self->rows * rd_series_step(self);
}

double rd_series_mean(const rd_series *self, size_t column)
{
    double mean = 0;
    size_t count = 0;
    for (size_t row = 0; self->columns[column] && row < self->rows; row++)
        if (isfinite(self->columns[column][row]))
            mean += (self->columns[column][row] - mean) / ++count;
    return count ? mean : NAN;
}

rd_samples rd_series_pair(const rd_series *self)
{
    return (rd_samples){self->times, self->rows, self->columns, RD_PAIR};
}

bool rd_series_frequency(const rd_series *self, rd_frequency *found, rd_error *error)
{
    rd_frequency in_load, in_motion;
    bool load =
        rd_estimate_frequency(self->times, self->columns[RD_LOAD], self->rows, &in_load, NULL);
    bool motion =
        rd_estimate_frequency(self->times, self->columns[RD_MOTION], self->rows, &in_motion, error);
    /* Where they disagree, hum is the likely cause. */
    if (load && motion && fabs(in_load.value / in_motion.value - 1) < 0.2)
        motion = in_motion.u <= in_load.u;
    else if (load && motion)
        motion = !rd_is_mains(in_motion.value);
    if (load || motion)
        *found = motion ? in_motion : in_load;
    return load || motion;
}

double rd_series_whole_cycles(const rd_series *self, double frequency)
{
    return floor((rd_series_duration(self) + 1.1 * rd_series_step(self)) * frequency + 1e-3);
}

bool rd_series_skip_cycles(rd_series *self, const rd_settings *settings, double frequency,
                           rd_error *error)
{
    double skip = rd_settings_number(settings, "skip_cycles");
    double wanted = fmax(rd_settings_number(settings, "cycles"), 1);
    double held = rd_series_duration(self) * frequency;
    *self = rd_series_span(self, self->times[0] + skip / frequency, INFINITY);
    if (rd_series_whole_cycles(self, frequency) >= wanted)
        return true;
    if (held < 1)
        return rd_fail(error,
                       "the data hold less than one cycle (%.3g at %.6g rad/s): record for longer, "
                       "or check `frequency` and the unit of time",
                       held, 2 * M_PI * frequency);
    return rd_fail(error,
                   "the data hold %.4g cycles at %.6g rad/s, too few to skip %g and use %g: lower "
                   "skip_cycles or cycles",
                   held, 2 * M_PI * frequency, skip, wanted);
}

bool rd_each_table(const rd_settings *settings, const rd_datasets *tables,
                   rd_table_analysis *analyze, void *context, rd_error *error)
{
    rd_problems problems = {0};
    for (size_t i = 0; i < tables->count; i++) {
        const rd_dataset *table = &tables->items[i];
        rd_datasets_focus(tables, table);
        if (!analyze(settings, table, context, error))
            rd_problem(&problems, NULL, 0, "%s%s%s: %s", table->source, *table->title ? ", " : "",
                       table->title, error->message);
    }
    rd_datasets_focus(tables, NULL);
    return rd_problems_close(&problems, error);
}

/* How far the signal falls within `reach` rows of `row`, in this direction. */
static double fall_from(const double *values, size_t rows, size_t row, int direction, size_t reach)
{
    double fall = 0;
    for (size_t i = 1, at = row + direction; i <= reach && at < rows; i++, at += direction)
        fall = fmax(fall, fabs(values[at] - values[row]));
    return fall;
}

static bool is_flat_at(const double *values, size_t rows, double peak, double amplitude)
{
    double nearest = INFINITY, finest = INFINITY, sag = 0;
    for (size_t first = 0, end; first < rows; first = end) {
        for (end = first + 1; end < rows && values[end] == values[first];)
            end++;
        if (end < rows)
            finest = fmin(finest, fabs(values[end] - values[first]));
        /* A parabola falls eight times as far in one more length of the flat as it does within. */
        if (values[first] != peak)
            nearest = fmin(nearest, fabs(values[first] - peak));
        else if (end - first >= 3)
            sag = fmax(sag, fmin(fall_from(values, rows, first, -1, end - first),
                                 fall_from(values, rows, end - 1, 1, end - first)) /
                                8);
    }
    /* Rounding hides a sag of one step. That is at most the distance to the nearest other value,
     * and can be coarser at the peak than near zero. */
    return sag > 3 * nearest || (sag > 3 * finest && sag > 0.02 * amplitude);
}

void rd_series_find_clipping(rd_series *self)
{
    for (size_t i = 0; i < RD_PAIR; i++) {
        double low, high;
        gsl_stats_minmax(&low, &high, self->columns[i], 1, self->rows);
        self->clipped[i] = is_flat_at(self->columns[i], self->rows, low, (high - low) / 2) ||
                           is_flat_at(self->columns[i], self->rows, high, (high - low) / 2);
    }
}

/* Whether the rows away from `rail` are noisier than rounding can hide. */
static bool is_noisy_off(const double *values, size_t rows, double rail)
{
    double nearest = INFINITY, finest = INFINITY;
    for (size_t row = 0; row < rows; row++) {
        if (values[row] != rail)
            nearest = fmin(nearest, fabs(values[row] - rail));
        if (row > 0 && values[row] != values[row - 1])
            finest = fmin(finest, fabs(values[row] - values[row - 1]));
    }
    double rounding = fmin(nearest, fmax(finest, 2e-4 * fabs(rail))), previous = 0;
    size_t free_rows = 0, wiggles = 0;
    for (size_t row = 2; row < rows; row++) {
        double bend = values[row] - 2 * values[row - 1] + values[row - 2];
        free_rows += values[row] != rail;
        wiggles += bend * previous < 0 && fabs(bend) > 4 * rounding;
        previous = bend;
    }
    return wiggles >= 8 && 4 * wiggles > free_rows;
}

void rd_series_find_rails(const rd_series *self, size_t column, double rails[2])
{
    gsl_stats_minmax(&rails[0], &rails[1], self->columns[column], 1, self->rows);
    for (size_t i = 0; i < 2; i++)
        if (!is_noisy_off(self->columns[column], self->rows, rails[i]))
            rails[i] = NAN;
}

bool rd_series_has_spike(const rd_series *self, size_t column)
{
    enum { FEWEST_ROWS = 16 };
    const double *values = self->columns[column];
    if (!values || self->rows < FEWEST_ROWS)
        return false;
    double greatest = 0, next = 0, level = 0;
    for (size_t row = 0; row < self->rows; row++) {
        /* The first and the last have both neighbours on one side. */
        double before = values[row] - values[row > 0 ? row - 1 : 2];
        double after = values[row] - values[row + 1 < self->rows ? row + 1 : row - 2];
        double height = before * after > 0 ? fmin(fabs(before), fabs(after)) : 0;
        /* At an end, a steep transient must not pass for one. */
        if (row == 0 || row + 1 == self->rows)
            height = fmax(height - 20 * fabs(before - after), 0);
        next = fmax(next, fmin(height, greatest));
        greatest = fmax(greatest, height);
        level += fabs(values[row]) / self->rows;
    }
    /* The last digit of a steady reading may flicker just once. */
    return greatest > 5 * next && greatest > 0.1 * level;
}
