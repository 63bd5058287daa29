#include "methods/master_curve/shift_fit.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_TERMS = RD_MAX_MASTER_DEGREE + 1 };

static size_t law_count(const rd_master_curve *self)
{
    return self->fit.count - 2 * (self->degree + 1);
}

double rd_master_curve_model(const double *values, const rd_point *point, const void *context)
{
    const rd_master_curve *self = context;
    const double *terms =
        values + law_count(self) + (point->property == RD_LOSS_MODULUS ? self->degree + 1 : 0);
    double x = self->law->log_value(values, point, &self->reference) + log(point->rate);
    double s = 2 * (x - self->domain.least) / (self->domain.most - self->domain.least) - 1;
    double next = 0, after_next = 0; /* Clenshaw's recurrence */
    for (size_t i = self->degree; i > 0; i--) {
        double present = terms[i] + 2 * s * next - after_next;
        after_next = next;
        next = present;
    }
    return log(rd_vertical_shift(&self->reference, point->temperature)) + terms[0] + s * next -
           after_next;
}

typedef struct {
    const rd_master_curve *curve;
    rd_point point;
} shift_query;

static double log_shift(const double *values, const void *context)
{
    const shift_query *query = context;
    return query->curve->law->log_value(values, &query->point, &query->curve->reference);
}

double rd_master_curve_log_shift(const rd_master_curve *self, double temperature)
{
    shift_query query = {self, {.temperature = temperature}};
    return log_shift(self->fit.values, &query) + 0.0; /* never -0 */
}

void rd_master_curve_shift_u(const rd_master_curve *self, const rd_fit_errors *errors,
                             double temperature, double *u, double *u95)
{
    shift_query query = {self, {.temperature = temperature}};
    *u = rd_fit_propagate(&self->fit, log_shift, &query);
    *u95 = rd_fit_errors_u95(errors, log_shift, &query);
}

static rd_span shifted_domain(const rd_master_curve *self, rd_points points)
{
    rd_span domain = {NAN, NAN};
    for (size_t i = 0; i < points.count; i++) {
        const rd_point *point = &points.items[i];
        double x = rd_master_curve_log_shift(self, point->temperature) + log(point->rate);
        domain = (rd_span){fmin(domain.least, x), fmax(domain.most, x)};
    }
    domain.most = fmax(domain.most, domain.least + 1);
    return domain;
}

/* Goes on from the present shifts with polynomials of `degree`. */
static void refit(rd_master_curve *self, size_t laws, size_t degree, rd_points points,
                  rd_weights weights)
{
    rd_fit *fit = &self->fit;
    fit->count = laws;
    self->degree = degree;
    self->domain = shifted_domain(self, points);
    for (size_t i = 0; i < 2 * (degree + 1); i++) {
        rd_parameter term = {.unit = "1", .lower = -INFINITY, .upper = INFINITY, .scale = 4};
        snprintf(term.name, sizeof term.name, "%c%zu", i > degree ? 'q' : 'p', i % (degree + 1));
        rd_fit_add(fit, &term, 0);
    }
    rd_curve curve = {rd_master_curve_model, self, points, RD_WEIGHTS_LOG};
    rd_fit polynomials = *fit;
    for (size_t i = 0; i < laws; i++)
        polynomials.parameters[i].fixed = true;
    rd_fit_solve(&polynomials, &curve);
    for (size_t i = laws; i < fit->count; i++)
        fit->values[i] = polynomials.values[i];
    curve.weights = weights;
    rd_fit_solve(fit, &curve);
}

size_t rd_master_curve_highest_degree(rd_points points, size_t law_count)
{
    size_t storage = 0;
    for (size_t i = 0; i < points.count; i++)
        storage += points.items[i].property == RD_STORAGE_MODULUS;
    size_t fewer = 2 * storage < points.count ? storage : points.count - storage;
    return fewer > law_count ? fewer - law_count - 1 : 0;
}

/* Enough for the sharpest features of a melt, and too few to follow scatter. */
static size_t flexible_degree(const rd_master_curve *self, rd_points points)
{
    rd_span domain = shifted_domain(self, points);
    double wanted = 3 + 1.5 * (domain.most - domain.least) / M_LN10;
    double affordable = (double)rd_master_curve_highest_degree(points, law_count(self)) / 3;
    return (size_t)fmin(fmin(wanted, affordable), RD_MAX_MASTER_DEGREE);
}

void rd_master_curve_fit(rd_master_curve *self, rd_points points, rd_weights weights,
                         rd_master_curve *flexible)
{
    size_t laws = self->fit.count, degree = self->degree;
    self->law->start(&self->fit,
                     &(rd_rough_curve){.temperatures = rd_points_span(points, temperature),
                                       .reference_temperature = self->reference.temperature});
    /* A stiff curve has no false minima, so the degree rises by steps. */
    rd_points few = rd_points_thin(points);
    for (size_t step = 2; step < degree; step += 2)
        refit(self, laws, step, few, RD_WEIGHTS_LOG);
    refit(self, laws, degree, few, RD_WEIGHTS_LOG);
    *flexible = *self;
    while (flexible->degree + 2 <= flexible_degree(flexible, few))
        refit(flexible, laws, flexible->degree + 2, few, RD_WEIGHTS_LOG);
    free(few.items);

    refit(self, laws, degree, points, weights);
    rd_fit_assess(&self->fit, &(rd_curve){rd_master_curve_model, self, points, weights});
}

/* Makes a parameter `own` times itself plus `share` times another, in value and in covariance. */
static void combine(rd_fit *fit, size_t target, double own, size_t source, double share)
{
    fit->values[target] = own * fit->values[target] + share * fit->values[source];
    for (size_t j = 0; j < fit->count; j++)
        fit->covariance[target][j] =
            own * fit->covariance[target][j] + share * fit->covariance[source][j];
    for (size_t j = 0; j < fit->count; j++)
        fit->covariance[j][target] =
            own * fit->covariance[j][target] + share * fit->covariance[j][source];
}

static double weighted_sum(const double *values, const void *weights)
{
    double sum = 0;
    for (size_t i = 0; i < RD_MAX_PARAMETERS; i++)
        sum += ((const double *)weights)[i] != 0 ? ((const double *)weights)[i] * values[i] : 0;
    return sum;
}

rd_fit rd_master_curve_in_powers(const rd_master_curve *self, const rd_fit_errors *errors)
{
    /* powers[k][i] is the coefficient of x^i in the k-th Chebyshev polynomial on the domain. */
    double slope = 2 / (self->domain.most - self->domain.least);
    double offset = -1 - slope * self->domain.least;
    double powers[MAX_TERMS][MAX_TERMS] = {{1}, {offset, slope}};
    size_t terms = self->degree + 1;
    for (size_t k = 2; k < terms; k++)
        for (size_t i = 0; i <= k; i++)
            powers[k][i] =
                2 * (offset * powers[k - 1][i] + (i ? slope * powers[k - 1][i - 1] : 0)) -
                powers[k - 2][i];

    /* Each term adds to the lower powers alone, so rising through them in place is safe. */
    rd_fit fit = self->fit;
    for (size_t first = law_count(self); first < fit.count; first += terms)
        for (size_t i = 0; i < terms; i++) {
            double weights[RD_MAX_PARAMETERS] = {0};
            for (size_t k = i; k < terms; k++) {
                combine(&fit, first + i, k == i ? 0 : 1, first + k, powers[k][i]);
                weights[first + k] = powers[k][i];
            }
            fit.parameters[first + i].u95 = rd_fit_errors_u95(errors, weighted_sum, weights);
        }
    return fit;
}
