#include "hw/playback/grid.h"

#include <math.h>
#include <string.h>

#include <gsl/gsl_interp.h>
#include <gsl/gsl_statistics_double.h>

#include "base/log.h"
#include "base/memory.h"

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

bool rd_grid_plan(rd_grid *self, const rd_dataset *table, rd_error *error)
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

void rd_grid_release(rd_grid *self)
{
    free(self->rows);
    free(self->times);
}

double *rd_grid_sample(const rd_grid *self, const double *column, bool edges)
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
