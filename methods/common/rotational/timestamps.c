#include <gsl/gsl_fit.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/memory.h"
#include "dsp/frequency.h"
#include "methods/common/rotational/series.h"

/* Where a printed time changes, the true one is known to half a step. A line goes through those. */
static void fit_changes(const rd_series *self, double *start, double *step)
{
    double *rows = rd_allocate(2 * self->rows, sizeof *rows), *times = rows + self->rows, unused[4];
    size_t count = 0;
    for (size_t row = 1; row < self->rows; row++)
        if (self->times[row] > self->times[row - 1]) {
            rows[count] = row - 0.5;
            times[count++] = (self->times[row - 1] + self->times[row]) / 2;
        }
    gsl_fit_linear(rows, 1, times, 1, count, start, step, &unused[0], &unused[1], &unused[2],
                   &unused[3]);
    free(rows);
}

double *rd_series_restore_times(rd_series *self)
{
    double resolution = INFINITY, start, step;
    size_t shared = 0;
    for (size_t row = 1; row < self->rows; row++) {
        if (self->times[row] > self->times[row - 1])
            resolution = fmin(resolution, self->times[row] - self->times[row - 1]);
        else
            shared += self->columns[RD_MOTION][row] != self->columns[RD_MOTION][row - 1];
    }
    if (shared == 0)
        return NULL;
    fit_changes(self, &start, &step);
    double *even = rd_allocate(self->rows, sizeof *even);
    for (size_t row = 0; row < self->rows; row++) {
        even[row] = start + row * step;
        if (!(fabs(even[row] - self->times[row]) < 0.6 * resolution)) {
            free(even);
            return NULL;
        }
    }
    self->times = even;
    return even;
}

/* Whether the last row repeats the first, as in an instrument's export of whole cycles. */
static bool is_closed(const rd_series *self)
{
    for (size_t i = 0; i < RD_PAIR; i++)
        if (fabs(self->columns[i][self->rows - 1] - self->columns[i][0]) >
            1e-5 * gsl_stats_sd(self->columns[i], 1, self->rows))
            return false;
    return true;
}

/* In cycles a row. Whole cycles are taken as such, since a single one tells its length poorly. */
static bool find_pace(const rd_series *self, double *pace, rd_error *error)
{
    rd_frequency found;
    if (!rd_series_frequency(self, &found, NULL))
        return rd_fail(error, "there is no column of time, and the rows hold no whole cycle: name "
                              "one with --column time=NAME");
    double cycles = found.value * (self->rows - 1);
    bool whole = is_closed(self) && fabs(cycles - round(cycles)) < 0.1;
    *pace = whole ? round(cycles) / (self->rows - 1) : found.value;
    return true;
}

double *rd_series_invent_times(rd_series *self, double frequency, rd_error *error)
{
    double *times = rd_allocate(self->rows, sizeof *times), pace = NAN;
    for (size_t row = 0; row < self->rows; row++)
        times[row] = row;
    self->times = times;
    if (!find_pace(self, &pace, error)) {
        free(times);
        return NULL;
    }
    for (size_t row = 0; row < self->rows; row++)
        times[row] *= pace / frequency;
    return times;
}
