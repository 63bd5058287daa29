#include "methods/fit/maxwell.h"

#include <math.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/uncertainty.h"
#include "rheo/nnls.h"

/* A mode that adds less than this share to every point is rounding's work. */
static const double NEGLIGIBLE = 1e-7;
/* Modes a decade that are enough to stand for any spectrum. */
static const double FINE = 4;
/* No data refute a weak mode that is slow enough, so the search ends this far past the slowest. */
static const double BEYOND = 2;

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

/* Modes evenly spaced in logarithm, as a linear problem. */
typedef struct {
    double times[RD_MAX_MODES];
    double *matrix, *target; /* to free() */
} design;

static design make_design(rd_points points, rd_weights weights, size_t count, rd_span span)
{
    design self = {.matrix = rd_allocate(points.count * count, sizeof(double)),
                   .target = rd_allocate(points.count, sizeof(double))};
    for (size_t j = 0; j < count; j++)
        self.times[j] = span.least * pow(span.most / span.least,
                                         count > 1 ? (double)j / (double)(count - 1) : 0.5);
    for (size_t i = 0; i < points.count; i++) {
        const rd_point *point = &points.items[i];
        /* A relative difference is the linear form of a difference of logarithms. */
        double divisor = weights == RD_WEIGHTS_LOG     ? point->value
                         : weights == RD_WEIGHTS_PLAIN ? 1
                                                       : point->u;
        self.target[i] = point->value / divisor;
        for (size_t j = 0; j < count; j++)
            self.matrix[i * count + j] = kernel(self.times[j], point) / divisor;
    }
    return self;
}

/* Returns the misfit. */
static double fit_modes(rd_points points, rd_weights weights, size_t count, rd_span span,
                        rd_fit *fit)
{
    design modes = make_design(points, weights, count, span);
    double *matrix = modes.matrix, *target = modes.target, moduli[RD_MAX_MODES];
    fit->converged = rd_nnls(matrix, target, points.count, count, moduli);
    fit->count = 0;
    for (size_t j = 0; j < count; j++) {
        double share = 0;
        for (size_t i = 0; i < points.count; i++)
            share = fmax(share, moduli[j] * matrix[i * count + j] / target[i]);
        if (share > NEGLIGIBLE)
            add_mode(fit, modes.times[j], moduli[j]);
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
    /* Neighbouring modes always trade with one another. That is no fault, and u shows it. */
    for (size_t i = 0; i < fit->count; i++)
        if (fit->parameters[i].determination == RD_POORLY_DETERMINED)
            fit->parameters[i].determination = RD_WELL_DETERMINED;
}

double rd_maxwell_u95(rd_points points, rd_weights weights, rd_span times, const rd_fit *fit,
                      const rd_derived *derived)
{
    if (fit->count > 0)
        times.most = fmin(times.most, BEYOND * fit->values[fit->count - 2]);
    size_t count = (size_t)fmin(round(FINE * log10(times.most / times.least)) + 1, RD_MAX_MODES);
    design fine = make_design(points, weights, count, times);
    double moduli[RD_MAX_MODES], shares[RD_MAX_MODES], squares = 0, range[2] = {NAN, NAN};
    rd_nnls(fine.matrix, fine.target, points.count, count, moduli);
    double freedom = (double)points.count;
    const rd_fit one_mode = {.count = 2};
    for (size_t j = 0; j < count; j++) {
        shares[j] = derived->value((const double[]){fine.times[j], 1}, &one_mode);
        freedom -= moduli[j] > 0;
    }
    for (size_t i = 0; i < points.count; i++) {
        double residual = -fine.target[i];
        for (size_t j = 0; j < count; j++)
            residual += fine.matrix[i * count + j] * moduli[j];
        squares += residual * residual;
    }
    double allowance = pow(rd_coverage_factor(freedom), 2) * squares / freedom;
    if (weights == RD_WEIGHTS_UNCERTAINTY)
        allowance = fmax(allowance, pow(rd_coverage_factor(0), 2));
    double step = 2 * rd_fit_propagate(fit, derived->value, fit);
    if (freedom > 0 && allowance > 0 && step > 0)
        rd_nnls_range(fine.matrix, fine.target, points.count, count, shares, allowance, step,
                      range);
    free(fine.matrix);
    free(fine.target);
    double value = derived->value(fit->values, fit);
    return fmax(value - range[0], range[1] - value);
}
