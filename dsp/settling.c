#include "dsp/settling.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/memory.h"
#include "base/uncertainty.h"

/* Time constants are tried from a 32nd of the fitted span to 4 times it. */
enum { PER_OCTAVE = 6, TIMES = 7 * PER_OCTAVE + 1, PARAMETERS = 3 };
static const double SHORTEST = 1.0 / 32;

/* The chance that noise passes for a trend. */
static const double FALSE_ALARM = 0.02;

typedef struct {
    double squares, remainder;
} approach;

/* Fits level + size * exp(-i / time), and leaves its residuals. */
static approach fit_approach(const double *means, size_t count, double window, double time,
                             double *residuals)
{
    double *decay = residuals;
    for (size_t i = 0; i < count; i++)
        decay[i] = exp(-(double)i / time);
    double size =
        gsl_stats_covariance(decay, 1, means, 1, count) / gsl_stats_variance(decay, 1, count);
    double level = gsl_stats_mean(means, 1, count) - size * gsl_stats_mean(decay, 1, count);
    double end = (double)count - 0.5;
    approach self = {0, -size * time / window * (exp((window - end) / time) - exp(-end / time))};
    for (size_t i = 0; i < count; i++) {
        residuals[i] = means[i] - level - size * decay[i];
        self.squares += residuals[i] * residuals[i];
    }
    return self;
}

static double time_at(int step, size_t count)
{
    return SHORTEST * (double)count * exp2((double)step / PER_OCTAVE);
}

static rd_noise noise_of_window(const double *residuals, size_t count, double window, size_t fitted)
{
    size_t last = (size_t)fmin(fmax(round(window), 1), (double)count);
    double *weights = rd_allocate(count, sizeof *weights);
    for (size_t i = count - last; i < count; i++)
        weights[i] = 1 / sqrt(window * (double)last);
    rd_noise noise = rd_noise_of_sum(residuals, weights, count, fitted);
    free(weights);
    return noise;
}

rd_settling rd_settling_of(const double *means, size_t count, double window)
{
    size_t span = (size_t)fmin(fmax((double)count / 2, ceil(window)), (double)count);
    means += count - span;
    for (size_t i = span; i-- > 0;)
        if (!isfinite(means[i])) {
            means += i + 1;
            span -= i + 1;
            break;
        }
    if (span <= 2 * (size_t)PARAMETERS)
        return (rd_settling){0, {NAN, NAN}};
    double *residuals = rd_allocate(span, sizeof *residuals);
    approach fits[TIMES];
    int best = 0;
    for (int i = 0; i < TIMES; i++) {
        fits[i] = fit_approach(means, span, window, time_at(i, span), residuals);
        best = fits[i].squares < fits[best].squares ? i : best;
    }
    fit_approach(means, span, window, time_at(best, span), residuals);

    double moment = 0, spread = (double)span * ((double)span * (double)span - 1) / 12;
    for (size_t i = 0; i < span; i++)
        moment += ((double)i - ((double)span - 1) / 2) * (means[i] - means[0]);
    rd_noise slope = rd_noise_of_slope(residuals, span, PARAMETERS);
    rd_settling self = {0};
    if (rd_estimate_p_value((rd_estimate){moment / spread, slope.u, slope.freedom}) < FALSE_ALARM) {
        /* Each time constant counts by how well it fits, against the noise of slow changes. */
        double variance = fmax(slope.u * slope.u * spread, 1e-300), weights = 0;
        for (int i = 0; i < TIMES; i++) {
            double weight = exp((fits[best].squares - fits[i].squares) / (2 * variance));
            self.remainder += weight * fits[i].remainder;
            weights += weight;
        }
        self.remainder /= weights;
        self.noise = noise_of_window(residuals, span, window, PARAMETERS);
    } else {
        self.noise = noise_of_window(means, span, window, 1);
    }
    free(residuals);
    return self;
}
