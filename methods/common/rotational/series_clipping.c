/* A file does not say what its converter's range was, so clipping must show in the shape. */
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "acq/rotational/series.h"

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
