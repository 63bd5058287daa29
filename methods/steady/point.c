#include <gsl/gsl_fit.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "methods/steady/steady.h"

/* The scatter of this many partial means gives the noise, even if neighbouring rows share it. */
enum { BLOCKS = 16 };
static const double SAME_TEMPERATURE = 0.5;

bool rd_steady_plan_read(rd_steady_plan *self, const rd_settings *settings, rd_signal_source source,
                         rd_error *error)
{
    rd_role_pair rate = {"angular_velocity", "shear_rate"}, position = {"angle", "strain"};
    self->zero_below = rd_settings_number(settings, "steady.zero_below");
    self->motion_is_position =
        !rd_source_has_either(source, rate) && rd_source_has_either(source, position);
    return rd_rotational_setup_read(&self->setup, settings, source,
                                    self->motion_is_position ? position : rate, true, error);
}

/* The mean of a column, or its slope against time. */
static double level_of(const rd_series *series, size_t column, bool slope)
{
    if (!slope)
        return rd_series_mean(series, column);
    double offset, rate = NAN, unused[4];
    if (series->rows >= 2)
        gsl_fit_linear(series->times, 1, series->columns[column], 1, series->rows, &offset, &rate,
                       &unused[0], &unused[1], &unused[2], &unused[3]);
    return rate;
}

static rd_estimate average(const rd_series *series, size_t column, bool slope, double *change)
{
    rd_estimate mean = {level_of(series, column, slope), NAN};
    size_t count = (size_t)fmin(BLOCKS, slope ? series->rows / 2 : series->rows);
    *change = 0;
    if (count < 3)
        return mean;
    double levels[BLOCKS], jitter = 0;
    for (size_t i = 0; i < count; i++) {
        rd_series block =
            rd_series_part(series, i * series->rows / count, (i + 1) * series->rows / count);
        levels[i] = level_of(&block, column, slope);
        jitter += i ? pow(levels[i] - levels[i - 1], 2) / (2.0 * (count - 1)) : 0;
    }
    /* Noise on a position falls with the length of the line that is fitted, and with its rows. */
    double scatter = gsl_stats_sd(levels, 1, count),
           noise = sqrt(jitter / count) / (slope ? count : 1);
    mean.u = slope ? noise : scatter / sqrt(count);
    /* Differences between neighbours tell the noise whatever the trend. */
    rd_series first = rd_series_part(series, 0, series->rows / 2);
    rd_series second = rd_series_part(series, series->rows / 2, series->rows);
    double moved = fabs(level_of(&second, column, slope) - level_of(&first, column, slope));
    double u_moved = noise * (slope ? 4 : 2);
    bool clear = moved > 4 * u_moved || (slope && scatter > 2 * sqrt(jitter));
    *change = clear ? moved : 0;
    return mean;
}

rd_steady_point rd_steady_point_of(const rd_steady_plan *plan, const rd_series *series)
{
    rd_steady_point point = {
        .time = series->times ? series->times[series->rows - 1] : NAN,
        .temperature = rd_series_mean(series, RD_TEMPERATURE),
        .directions = 1,
    };
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++) {
        double change, to_raw = plan->setup.signals[i].to_raw;
        rd_estimate mean = average(series, i, i == RD_MOTION && plan->motion_is_position, &change);
        point.readings[i] = (rd_estimate){mean.value * to_raw, mean.u * to_raw};
        point.changes[i] = change * to_raw;
    }
    for (size_t i = 0; i < RD_COLUMNS; i++)
        point.clipped[i] = series->clipped[i];
    return point;
}

bool rd_steady_temperatures_differ(double first, double second)
{
    return fabs(first - second) > SAME_TEMPERATURE;
}

rd_steady_point rd_steady_points_join(const rd_steady_point *first, const rd_steady_point *second,
                                      bool opposed)
{
    rd_steady_point point = *second;
    point.directions = opposed ? 2 : 1;
    point.temperature = (first->temperature + second->temperature) / 2;
    point.doubt = first->doubt ? first->doubt : second->doubt;
    if (rd_steady_temperatures_differ(first->temperature, second->temperature))
        point.doubt = "not settled: the two directions were at different temperatures";
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++) {
        rd_estimate a = first->readings[i], b = second->readings[i];
        double sign = opposed && i != RD_THRUST ? -1 : 1;
        point.readings[i] = (rd_estimate){(a.value + sign * b.value) / 2, hypot(a.u, b.u) / 2};
        point.changes[i] = fmax(first->changes[i], second->changes[i]);
    }
    for (size_t i = 0; i < RD_COLUMNS; i++)
        point.clipped[i] |= first->clipped[i];
    return point;
}
