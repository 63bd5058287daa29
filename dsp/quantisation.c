#include "dsp/quantisation.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <stdbool.h>

enum { MOST_VALUES = 256, FEWEST_LEVELS = 6, MOST_STEPS_IN_GAP = 12, MOST_LAGS = 64 };
/* In steps: how far the digits that a file keeps may move a value off the grid. */
static const double OFF_GRID = 0.05;

/* The gaps rise, so each sharpens the step for the next. Returns that step, or 0. */
static double step_that_fits(const double *gaps, size_t count, double step)
{
    for (size_t i = 0; i < count; i++) {
        double steps = round(gaps[i] / step);
        if (fabs(gaps[i] / step - steps) > OFF_GRID)
            return 0;
        step = gaps[i] / steps;
    }
    return step;
}

double rd_quantisation_step(const double *values, size_t count)
{
    double levels[MOST_VALUES], gaps[MOST_VALUES];
    size_t kept = count < MOST_VALUES ? count : MOST_VALUES, gap_count = 0;
    for (size_t i = 0; i < kept; i++)
        levels[i] = values[i * count / kept];
    gsl_sort(levels, 1, kept);
    for (size_t i = 1; i < kept; i++)
        if (levels[i] - levels[i - 1] > 1e-9 * (levels[kept - 1] - levels[0]))
            gaps[gap_count++] = levels[i] - levels[i - 1];
    if (gap_count + 1 < FEWEST_LEVELS)
        return 0;
    gsl_sort(gaps, 1, gap_count);
    double step = 0;
    for (int parts = 1; step == 0 && parts <= MOST_STEPS_IN_GAP; parts++)
        step = step_that_fits(gaps, gap_count, gaps[0] / parts);
    return step;
}

/* The share of rounding's variance that outlives Gaussian noise of this variance (Widrow). */
static double undithered(double step, double noise)
{
    double share = exp(-4 * M_PI * M_PI * fmax(noise, 0) / (step * step));
    return share > 1e-4 ? share : 0;
}

double rd_quantisation_of_level(double step, double deviation)
{
    /* A level that lies between two codes swings by half a step on the least noise. */
    return step > 0 ? step * step / 12 * undithered(step, deviation * deviation - step * step / 4)
                    : 0;
}

/* How alike two cycles round, on average: wholly, if they are sampled at the same phases. */
static double likeness_of_cycles(double codes, double period, double cycles)
{
    double sum = 0, weights = 0;
    for (int lag = 1; lag < cycles - 0.5 && lag <= MOST_LAGS; lag++) {
        double slip = 2 * M_PI * remainder(lag * period, 1) / period;
        sum += (cycles - lag) * j0(2 * M_PI * codes * slip);
        weights += cycles - lag;
    }
    return weights > 0 ? fmax(sum / weights, 0) : 1;
}

rd_rounding_error rd_quantisation_of_sine(rd_rounded_sine sine)
{
    /* Rounding alone leaves step^2 / 12, give or take a half in a short cycle. */
    double square = sine.step * sine.step, noise = sine.residual * sine.residual - square / 8;
    double left = sine.step > 0 ? square * undithered(sine.step, noise) : 0;
    if (left == 0)
        return (rd_rounding_error){0};
    double codes = fmax(sine.amplitude / sine.step, 1), period = sine.samples / sine.cycles;
    /* Few samples round independently. Many only misplace each of the 4 * codes stairs. */
    double sampled = fmin(1 / (6 * period), 2 * codes / (3 * period * period)) *
                     likeness_of_cycles(codes, period, sine.cycles);
    /* The staircase itself errs at the peaks: a sum of J1(2 pi n codes) / n, whose mean square over
     * offsets and amplitudes is zeta(3) / (pi^4 codes). */
    double stairs = 1.202 / (pow(M_PI, 4) * codes);
    return (rd_rounding_error){left * (sampled + stairs), left * sampled};
}
