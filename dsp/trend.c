/*
 * A small trend proves nothing, since a slow approach has one too. What remains is known only where
 * the curve is seen to level off. So each exponential approach is weighted by how well it fits,
 * beside a parabola, which stands for all that is too slow to show its end.
 */
#include "dsp/trend.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/memory.h"

/* Time constants are tried from a 32nd of the span to 4 times it. */
enum { PER_OCTAVE = 6, TIMES = 7 * PER_OCTAVE + 1, PARAMETERS = 3 };
static const double SHORTEST = 1.0 / 32;
/* The spans for which a trend that shows no end is taken to go on. */
static const double UNSEEN_REACH = 12;
/* A plain trend is this many times the deviation about it, in at least so many values. */
enum { PLAIN = 6, FEWEST_FOR_PLAIN = 16 };

typedef struct {
    const double *values;
    size_t count;
    double window;
    bool may_turn;
    double *residuals, *shape; /* room for `count` each */
} record;

/* Takes the shape, less its mean, out of the residuals. Returns its size there. */
static double take_out_shape(record *self)
{
    double mean = 0, overlap = 0, power = 0;
    for (size_t i = 0; i < self->count; i++)
        mean += self->shape[i];
    mean /= self->count;
    for (size_t i = 0; i < self->count; i++) {
        self->shape[i] -= mean;
        overlap += self->shape[i] * self->residuals[i];
        power += self->shape[i] * self->shape[i];
    }
    for (size_t i = 0; i < self->count; i++)
        self->residuals[i] -= overlap / power * self->shape[i];
    return overlap / power;
}

static void restart(record *self)
{
    for (size_t i = 0; i < self->count; i++)
        self->residuals[i] = self->values[i] - self->values[0];
}

/* A straight line that rises by 1, or a parabola that sags by 1. */
static void draw(record *self, bool bent)
{
    for (size_t i = 0; i < self->count; i++) {
        double x = (i + 0.5) / self->count - 0.5;
        self->shape[i] = bent ? 4 * x * x : x;
    }
}

static void fit_parabola(record *self, rd_trend *trend)
{
    restart(self);
    draw(self, false);
    trend->rise.value = take_out_shape(self);
    draw(self, true);
    trend->sag.value = take_out_shape(self);
}

/* Returns what the window's mean has yet to go. */
static double fit_approach(record *self, int step)
{
    double time = SHORTEST * self->count * exp2((double)step / PER_OCTAVE), keep = exp(-1 / time);
    restart(self);
    for (size_t i = 0; i < self->count; i++)
        self->shape[i] = i ? keep * self->shape[i - 1] : 1;
    double end = self->count - 0.5;
    return take_out_shape(self) * time / self->window *
           (exp((self->window - end) / time) - exp(-end / time));
}

static double squares_left(const record *self)
{
    double sum = 0, squares = 0;
    for (size_t i = 0; i < self->count; i++) {
        sum += self->residuals[i];
        squares += self->residuals[i] * self->residuals[i];
    }
    return fmax(squares - sum * sum / self->count, 0);
}

static void judge_size(record *self, bool bent, rd_estimate *size)
{
    draw(self, bent);
    double mean = gsl_stats_mean(self->shape, 1, self->count);
    double power = gsl_stats_tss_m(self->shape, 1, self->count, mean);
    for (size_t i = 0; i < self->count; i++)
        self->shape[i] = (self->shape[i] - mean) / power;
    rd_noise noise = rd_noise_of_sum(self->residuals, self->shape, self->count, PARAMETERS);
    *size = (rd_estimate){size->value, noise.u, noise.freedom};
}

/* Leaves the residuals of the curve that fits best. */
static void fit_curves(record *self, rd_trend *trend)
{
    double squares[TIMES + 1], remainders[TIMES + 1];
    int best = 0;
    for (int i = 0; i <= TIMES; i++) {
        if (i < TIMES)
            remainders[i] = fit_approach(self, i);
        else
            fit_parabola(self, trend);
        squares[i] = squares_left(self);
        best = squares[i] < squares[best] ? i : best;
    }
    double change = rd_trend_change(trend);
    double onward = copysign(1, trend->rise.value) * (trend->rise.value + 4 * trend->sag.value);
    remainders[TIMES] = UNSEEN_REACH * (self->may_turn ? change : fmax(onward, 0));
    if (best < TIMES)
        fit_approach(self, best);
    judge_size(self, false, &trend->rise);
    judge_size(self, true, &trend->sag);
    trend->plain =
        self->count >= FEWEST_FOR_PLAIN && change > PLAIN * sqrt(squares[best] / self->count);

    double variance = fmax(trend->sag.u * trend->sag.u * self->count * 4 / 45, 1e-300);
    double weights = 0, sum = 0;
    for (int i = 0; i <= TIMES; i++) {
        double weight = (i < TIMES ? 1 : TIMES) * exp((squares[best] - squares[i]) / variance / 2);
        sum += weight * remainders[i] * remainders[i];
        weights += weight;
    }
    trend->reach = change > 0 ? sqrt(sum / weights) / change : 0;
}

static bool is_significant(const rd_trend *self)
{
    return rd_estimate_p_value(self->rise) < 0.75 * RD_FALSE_TREND ||
           rd_estimate_p_value(self->sag) < 0.25 * RD_FALSE_TREND;
}

rd_trend rd_trend_of(const double *values, size_t count, double window, bool may_turn)
{
    rd_trend trend = {{NAN, NAN}, {NAN, NAN}, .noise = {NAN, NAN}};
    if (count < 3)
        return trend;
    record self = {values, count, window, may_turn, rd_allocate(2 * count, sizeof(double))};
    self.shape = self.residuals + count;
    if (count >= PARAMETERS + 2)
        fit_curves(&self, &trend);
    size_t last = (size_t)fmin(fmax(round(window), 1), count);
    for (size_t i = 0; i < count; i++)
        self.shape[i] = i + last < count ? 0 : 1 / sqrt(window * last);
    trend.noise = is_significant(&trend)
                      ? rd_noise_of_sum(self.residuals, self.shape, count, PARAMETERS)
                      : rd_noise_of_sum(values, self.shape, count, 1);
    free(self.residuals);
    return trend;
}

double rd_trend_change(const rd_trend *self)
{
    return fabs(self->rise.value) + fabs(self->sag.value);
}

double rd_trend_remainder(const rd_trend *self)
{
    return is_significant(self) ? self->reach * rd_trend_change(self) : 0;
}
