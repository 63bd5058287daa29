#include "methods/fit/maxwell.h"

#include <math.h>
#include <stdio.h>

#include "base/memory.h"
#include "rheo/nnls.h"

/* A mode that adds less than this share to every point is rounding's work. */
static const double NEGLIGIBLE = 1e-7;

/* What a mode of unit modulus adds to a point. */
static double kernel(double time, const rd_point *point)
{
    double x = time * point->rate;
    return (point->property == RD_STORAGE_MODULUS ? x : 1) / (x + 1 / x);
}

double rd_maxwell_model(const double *values, const rd_point *point, const void *context)
{
    const rd_fit *fit = context;
    double sum = 0;
    for (size_t i = 0; i < fit->count; i += 2)
        sum += values[i + 1] * kernel(values[i], point);
    return log(sum);
}

static double moment(const double *values, const rd_fit *fit, double order)
{
    double sum = 0;
    for (size_t i = 0; i < fit->count; i += 2)
        sum += values[i + 1] * pow(values[i], order);
    return sum;
}

static double zero_shear_viscosity(const double *values, const void *fit)
{
    return moment(values, fit, 1);
}

static double normal_stress_coefficient(const double *values, const void *fit)
{
    return 2 * moment(values, fit, 2);
}

const rd_derived rd_maxwell_derived[2] = {
    {"eta0", "Pa.s", "sum of g lambda", zero_shear_viscosity},
    {"psi", "Pa.s2", "2 sum of g lambda^2", normal_stress_coefficient},
};

rd_span rd_maxwell_times(rd_points points, rd_span times)
{
    /* In half decades: the nearest one, and one beyond. */
    rd_span rates = rd_points_span(points, rate);
    if (isnan(times.least))
        times.least = pow(10, (round(-2 * log10(rates.most)) - 1) / 2);
    if (isnan(times.most))
        times.most = pow(10, (round(-2 * log10(rates.least)) + 1) / 2);
    return times;
}

static void add_mode(rd_fit *fit, double time, double modulus)
{
    rd_parameter lambda = {.unit = "s", .upper = INFINITY, .fixed = true};
    rd_parameter g = {.unit = "Pa", .upper = INFINITY};
    snprintf(lambda.name, sizeof lambda.name, "lambda%zu", fit->count / 2 + 1);
    snprintf(g.name, sizeof g.name, "g%zu", fit->count / 2 + 1);
    rd_fit_add(fit, &lambda, time);
    rd_fit_add(fit, &g, modulus);
}

/* Returns the misfit. */
static double fit_modes(rd_points points, rd_weights weights, size_t count, rd_span span,
                        rd_fit *fit)
{
    double times[RD_MAX_MODES], moduli[RD_MAX_MODES];
    for (size_t j = 0; j < count; j++)
        times[j] = span.least *
                   pow(span.most / span.least, count > 1 ? (double)j / (double)(count - 1) : 0.5);
    double *matrix = rd_allocate(points.count * count, sizeof(double));
    double *target = rd_allocate(points.count, sizeof(double));
    for (size_t i = 0; i < points.count; i++) {
        const rd_point *point = &points.items[i];
        /* A relative difference is the linear form of a difference of logarithms. */
        double divisor = weights == RD_WEIGHTS_LOG     ? point->value
                         : weights == RD_WEIGHTS_PLAIN ? 1
                                                       : point->u;
        target[i] = point->value / divisor;
        for (size_t j = 0; j < count; j++)
            matrix[i * count + j] = kernel(times[j], point) / divisor;
    }
    fit->converged = rd_nnls(matrix, target, points.count, count, moduli);
    fit->count = 0;
    for (size_t j = 0; j < count; j++) {
        double share = 0;
        for (size_t i = 0; i < points.count; i++)
            share = fmax(share, moduli[j] * matrix[i * count + j] / target[i]);
        if (share > NEGLIGIBLE)
            add_mode(fit, times[j], moduli[j]);
    }
    free(matrix);
    free(target);
    return rd_curve_misfit(&(rd_curve){rd_maxwell_model, fit, points, weights}, fit->values).total;
}

/* Two modes a decade, or more where that halves a misfit which is worth mending. */
static size_t choose_count(rd_points points, rd_weights weights, rd_span times, rd_fit *scratch)
{
    size_t count = 0;
    double misfit = INFINITY;
    for (int per_decade = 2; per_decade <= 8 && misfit > 0.005; per_decade *= 2) {
        double wanted = round(per_decade * log10(times.most / times.least)) + 1;
        size_t finer = (size_t)fmin(wanted, RD_MAX_MODES);
        double finer_misfit = fit_modes(points, weights, finer, times, scratch);
        if (count == 0 || finer_misfit < misfit / 2) {
            count = finer;
            misfit = finer_misfit;
        }
    }
    return count;
}

void rd_maxwell_fit(rd_points points, rd_weights weights, size_t count, rd_span times, rd_fit *fit)
{
    if (count == 0)
        count = choose_count(points, weights, times, fit);
    fit_modes(points, weights, count, times, fit);
    rd_fit_assess(fit, &(rd_curve){rd_maxwell_model, fit, points, weights});
}
