#include <gsl/gsl_fit.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/memory.h"
#include "dsp/quantisation.h"
#include "methods/steady/steady.h"

/* Rows are averaged to so many means. Differences of positions are noisy, so those get fewer. */
enum { MOST_MEANS = 256, MOST_POSITIONS = 32 };
/* The multiple of its own variance that is taken off a drift's square, so that noise alone seldom
 * widens the budget. */
static const double DRIFT_DISCOUNT = 1.1;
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

/* Means of equal groups of rows, which end with the series. */
typedef struct {
    double values[MOST_MEANS];
    size_t count, group;
} means;

static void take_means(means *self, const double *values, size_t rows, size_t most)
{
    self->group = (rows + most - 1) / most;
    self->count = rows / self->group;
    values += rows % self->group;
    for (size_t i = 0; i < self->count; i++)
        self->values[i] = gsl_stats_mean(&values[i * self->group], 1, self->group);
}

static rd_steady_reading read_level(const double *values, size_t all, size_t rows, double to_raw)
{
    means level;
    take_means(&level, values, all, MOST_MEANS);
    for (size_t i = 0; i < level.count; i++)
        level.values[i] *= to_raw;
    rd_trend trend = rd_trend_of(level.values, level.count, (double)rows / level.group, true);
    return (rd_steady_reading){to_raw * gsl_stats_mean(&values[all - rows], 1, rows),
                               fabs(to_raw) * gsl_stats_sd(&values[all - rows], 1, rows),
                               {trend.noise.u, trend.noise.freedom},
                               trend};
}

static rd_steady_reading read_slope(const rd_series *series, size_t rows, double to_raw)
{
    const rd_series part = rd_series_part(series, series->rows - rows, series->rows);
    double offset, rate = NAN, unused[4];
    if (rows >= 2)
        gsl_fit_linear(part.times, 1, part.columns[RD_MOTION], 1, rows, &offset, &rate, &unused[0],
                       &unused[1], &unused[2], &unused[3]);
    /* Uneven times would pass for noise, so the line comes out first. */
    double *left = rd_allocate(series->rows, sizeof *left);
    for (size_t row = 0; row < series->rows; row++)
        left[row] = to_raw *
                    (series->columns[RD_MOTION][row] - rate * (series->times[row] - part.times[0]));
    means places, times;
    take_means(&places, &left[series->rows - rows], rows, MOST_MEANS);
    rd_estimate rise = rd_trend_of(places.values, places.count, places.count, true).rise;
    double duration = places.count * places.group * rd_series_step(&part);

    take_means(&places, left, series->rows, MOST_POSITIONS);
    take_means(&times, series->times, series->rows, MOST_POSITIONS);
    free(left);
    for (size_t i = 1; i < places.count; i++)
        places.values[i - 1] =
            (places.values[i] - places.values[i - 1]) / (times.values[i] - times.values[i - 1]);
    rd_trend trend = rd_trend_of(places.values, places.count - 1,
                                 fmin((double)rows / places.group, places.count - 1), true);
    return (rd_steady_reading){to_raw * rate, NAN, {rise.u / duration, rise.freedom}, trend};
}

rd_steady_point rd_steady_point_of(const rd_steady_plan *plan, const rd_series *series, size_t rows,
                                   rd_steady_rounding rounding)
{
    rd_series part = rd_series_part(series, series->rows - rows, series->rows);
    rd_steady_point point = {
        .time = part.times ? part.times[rows - 1] : NAN,
        .centre = part.times ? gsl_stats_mean(part.times, 1, rows) : NAN,
        .span = part.times && series->rows > 1 ? rd_series_duration(series) : NAN,
        .temperature = rd_series_mean(&part, RD_TEMPERATURE),
        .directions = 1,
    };
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++) {
        rd_steady_reading *reading = &point.readings[i];
        double to_raw = plan->setup.signals[i].to_raw;
        bool position = i == RD_MOTION && plan->motion_is_position;
        if (!series->columns[i]) {
            *reading = (rd_steady_reading){NAN, NAN, {NAN}, rd_trend_of(NULL, 0, 0, true)};
            continue;
        }
        *reading = position ? read_slope(series, rows, to_raw)
                            : read_level(series->columns[i], series->rows, rows, to_raw);
        if (!position)
            reading->errors.others[RD_QUANTISATION] = sqrt(rd_quantisation_of_level(
                fabs(to_raw) * rounding.steps[i], reading->deviation * sqrt(rounding.samples)));
        reading->errors.others[RD_SETTLING] = rd_trend_remainder(&reading->trend);
        point.spiked[i] = rd_series_has_spike(series, i);
    }
    for (size_t i = 0; i < RD_COLUMNS; i++)
        point.clipped[i] = series->clipped[i];
    return point;
}

bool rd_steady_temperatures_differ(double first, double second)
{
    return fabs(first - second) > SAME_TEMPERATURE;
}

static void add_estimate(rd_estimate *sum, rd_estimate part, double weight)
{
    *sum = rd_estimate_widened(*sum, weight * part.u, part.freedom);
    sum->value += weight * part.value;
    if (isnan(sum->value))
        sum->u = NAN;
}

static rd_steady_reading join_readings(const rd_steady_point *legs, const double *weights,
                                       size_t count, size_t signal, double span)
{
    rd_steady_reading self = {0};
    rd_estimate mean = {0, NAN};
    double rounding[2] = {0}; /* a leg rounds as the other in its direction does */
    for (size_t k = 0; k < count; k++) {
        const rd_steady_reading *leg = &legs[k].readings[signal];
        double weight = weights[k], share = fabs(weight), longer = span / legs[k].span;
        add_estimate(&mean, (rd_estimate){leg->value, leg->errors.noise, leg->errors.freedom},
                     weight);
        add_estimate(&self.trend.rise, leg->trend.rise, weight * longer);
        add_estimate(&self.trend.sag, leg->trend.sag, weight * longer);
        self.trend.plain |= leg->trend.plain;
        self.trend.reach += share * leg->trend.reach / longer;
        self.deviation += share * leg->deviation;
        rounding[weight < 0] += share * leg->errors.others[RD_QUANTISATION];
    }
    self.value = mean.value;
    self.errors = (rd_reading_errors){mean.u, mean.freedom,
                                      .others[RD_QUANTISATION] = hypot(rounding[0], rounding[1])};
    self.errors.others[RD_SETTLING] = rd_trend_remainder(&self.trend);
    return self;
}

/* A zero that drifts moves both directions alike, and a sample that changes moves them apart. */
static double drift_between(const rd_steady_point *legs, size_t signal)
{
    rd_estimate error = {0};
    for (size_t k = 0; k < 2; k++)
        add_estimate(&error, legs[k].readings[signal].trend.rise,
                     (legs[1].centre - legs[0].centre) / legs[k].span / 4);
    return sqrt(fmax(error.value * error.value - DRIFT_DISCOUNT * error.u * error.u, 0));
}

rd_steady_point rd_steady_points_join(const rd_steady_point *legs, size_t count, bool opposed)
{
    /* The outer legs stand for one at the middle leg's time. */
    double last =
        count > 2 ? (legs[1].centre - legs[0].centre) / (legs[2].centre - legs[0].centre) : 0;
    const double shares[RD_MOST_LEGS] = {(1 - last) / 2, 0.5, last / 2};
    rd_steady_point point = {.time = legs[count - 1].time, .directions = opposed ? 2 : 1};
    for (size_t k = 0; k < count; k++) {
        point.centre += shares[k] * legs[k].centre;
        point.temperature += shares[k] * legs[k].temperature;
        point.span = fmax(point.span, legs[k].span);
        point.doubt = point.doubt ? point.doubt : legs[k].doubt;
        if (rd_steady_temperatures_differ(legs[k].temperature, legs[1].temperature))
            point.doubt = "not settled: the two directions were at different temperatures";
        for (size_t i = 0; i < RD_COLUMNS; i++)
            point.clipped[i] |= legs[k].clipped[i];
        for (size_t i = 0; i < RD_MAX_SIGNALS; i++)
            point.spiked[i] |= legs[k].spiked[i];
    }
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++) {
        bool reverses = opposed && i != RD_THRUST;
        const double weights[] = {shares[0], reverses ? -shares[1] : shares[1], shares[2]};
        point.readings[i] = join_readings(legs, weights, count, i, point.span);
        if (reverses && count == 2)
            point.readings[i].errors.others[RD_DRIFT] = drift_between(legs, i);
    }
    return point;
}
