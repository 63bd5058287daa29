#include "methods/normal_stress/estimators.h"

#include <gsl/gsl_interp.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

#include "base/error.h"
#include "base/memory.h"

#define RULE(name) static double name(double n, __attribute__((unused)) double constant)

RULE(steller_17)
{
    return 12 * sqrt(1 - n) / pow(1 + n, 4);
}

RULE(steller_26)
{
    return 14 * (1 - n) / (1 + 6 * n);
}

RULE(steller_28)
{
    return 11 * (1 - pow(n, 0.2)) * pow(n, -0.3);
}

RULE(steller_29)
{
    const double c = 5.0 / 3;
    return 2 * c * log((n * n - n + c) / (c * n));
}

RULE(wagner_15)
{
    return (1 - n) / constant;
}

RULE(sharma_mckinley_16)
{
    return 2 * sqrt(1 - n * n) * pow(n, -1.4);
}

/*
 * The integral, over s = ln(x / rate), of (1 - viscosity(x) / viscosity(rate)) * weight(s): over
 * all s, or over s > 0. With s = sinh(t), the midpoint rule reaches far and never meets s = 0.
 */
static double integrate_fall(const rd_flow_curve *curve, double rate, double (*weight)(double s),
                             bool both_ways, rd_span measured, double *outside)
{
    enum { STEPS = 300 };
    const double step = 0.02;
    double viscosity = rd_flow_curve_viscosity(curve, rate), sum = 0, beyond = 0;
    for (int i = both_ways ? -STEPS : 0; i < STEPS; i++) {
        double t = (i + 0.5) * step, s = sinh(t), x = rate * exp(s);
        double term = (1 - rd_flow_curve_viscosity(curve, x) / viscosity) * weight(s) * cosh(t);
        sum += term;
        beyond += x < measured.least || x > measured.most ? term : 0;
    }
    /* What is left of a Newtonian curve is rounding. */
    bool flat = fabs(sum) < 1e-9;
    *outside = flat ? 0 : beyond / sum;
    return flat ? 0 : sum * step;
}

static double kramers_kronig_weight(double s)
{
    return 1 / (2 * sinh(s));
}

static double abdel_khalik_2(const rd_flow_curve *curve, double rate, double k, rd_span measured,
                             double *outside)
{
    return 4 * k / M_PI *
           integrate_fall(curve, rate, kramers_kronig_weight, true, measured, outside);
}

static double mirror_weight(double s)
{
    return exp(-s);
}

/* With the minus sign that the paper lacks, and by parts, so that no derivative is needed. */
static double gleissle_3(const rd_flow_curve *curve, double rate, double k, rd_span measured,
                         double *outside)
{
    return 2 * k * rd_flow_curve_viscosity(curve, rate / k) / rd_flow_curve_viscosity(curve, rate) *
           integrate_fall(curve, rate / k, mirror_weight, false, measured, outside);
}

static const rd_n1_rule RULES[] = {
    {"steller", NAN, steller_17, NULL},
    {"steller-26", NAN, steller_26, NULL},
    {"steller-28", NAN, steller_28, NULL},
    {"steller-29", NAN, steller_29, NULL},
    {"wagner", 1.0 / 3, wagner_15, NULL},
    {"sharma-mckinley", NAN, sharma_mckinley_16, NULL, "=sharma"},
    {"abdel-khalik", 3, NULL, abdel_khalik_2},
    {"gleissle", 2.5, NULL, gleissle_3},
};

const rd_n1_rule *rd_n1_rule_at(size_t index)
{
    return index < RD_COUNT(RULES) ? &RULES[index] : NULL;
}

const rd_n1_rule *rd_n1_rule_find(const char *name)
{
    for (size_t i = 0; i < RD_COUNT(RULES); i++)
        if (strcmp(RULES[i].name, name) == 0)
            return &RULES[i];
    return NULL;
}

double rd_laun_n1(double storage_modulus, double loss_modulus)
{
    return 2 * storage_modulus * pow(1 + pow(storage_modulus / loss_modulus, 2), 0.7);
}

enum { DEGREE = 3, LEAST_WINDOW = 5 };

/* Rates within this factor's logarithm are one knot, which bounds the work on a dense curve. */
static const double KNOT_WIDTH = 0.021;
static const double ROUNDING = 1e-9;

struct rd_flow_curve {
    size_t count;
    double *log_rates, *log_stresses; /* of the knots */
    rd_regression *cubics;            /* one around each knot, fitted with u = 1 */
    double scatter;
    gsl_interp *spline;
};

static void merge_into_knots(rd_flow_curve *self, rd_points points)
{
    for (size_t first = 0, end; first < points.count; first = end) {
        double rates = 0, viscosities = 0, limit = points.items[first].rate * exp(KNOT_WIDTH);
        for (end = first; end < points.count && points.items[end].rate <= limit; end++) {
            rates += log(points.items[end].rate);
            viscosities += log(points.items[end].value);
        }
        self->log_rates[self->count] = rates / (double)(end - first);
        self->log_stresses[self->count++] = (rates + viscosities) / (double)(end - first);
    }
}

/* Returns the variance about the cubic; NaN if it passes through every knot. */
static double fit_cubic(rd_flow_curve *self, size_t knot, double reach, const double *ones)
{
    const double *x = self->log_rates;
    size_t least = self->count < LEAST_WINDOW ? self->count : LEAST_WINDOW;
    size_t first = knot > least / 2 ? knot - least / 2 : 0;
    if (first + least > self->count)
        first = self->count - least;
    size_t end = first + least;
    while (first > 0 && x[knot] - x[first - 1] < reach + ROUNDING)
        first--;
    while (end < self->count && x[end] - x[knot] < reach + ROUNDING)
        end++;
    size_t count = end - first, degree = count > DEGREE ? DEGREE : count - 1;
    rd_regression *cubic = &self->cubics[knot];
    while (!rd_regression_polynomial(cubic, degree, x + first, self->log_stresses + first, ones,
                                     count))
        degree--; /* crowded knots beside a far one may not determine a cubic */
    return count > degree + 1 ? cubic->squares / (double)(count - degree - 1) : NAN;
}

static void smooth(rd_flow_curve *self, double reach)
{
    double *ones = rd_allocate(self->count, sizeof(double));
    double *variances = rd_allocate(self->count, sizeof(double));
    for (size_t i = 0; i < self->count; i++)
        ones[i] = 1;
    for (size_t i = 0; i < self->count; i++)
        variances[i] = fit_cubic(self, i, reach, ones);
    self->scatter = sqrt(gsl_stats_mean(variances, 1, self->count));
    for (size_t i = 0; i < self->count; i++)
        self->log_stresses[i] = rd_regression_at(&self->cubics[i], self->log_rates[i], 0).value;
    free(ones);
    free(variances);
}

rd_flow_curve *rd_flow_curve_create(rd_points viscosities, double decades)
{
    rd_flow_curve *self = rd_allocate(1, sizeof *self);
    self->log_rates = rd_allocate(viscosities.count, sizeof(double));
    self->log_stresses = rd_allocate(viscosities.count, sizeof(double));
    merge_into_knots(self, viscosities);
    if (self->count < 3) {
        rd_flow_curve_destroy(self);
        return NULL;
    }
    self->cubics = rd_allocate(self->count, sizeof *self->cubics);
    smooth(self, decades * M_LN10);
    self->spline = gsl_interp_alloc(gsl_interp_cspline, self->count);
    gsl_interp_init(self->spline, self->log_rates, self->log_stresses, self->count);
    return self;
}

void rd_flow_curve_destroy(rd_flow_curve *self)
{
    gsl_interp_free(self->spline);
    free(self->log_rates);
    free(self->log_stresses);
    free(self->cubics);
    free(self);
}

rd_estimate rd_flow_curve_slope(const rd_flow_curve *self, double rate)
{
    double x = log(rate);
    size_t knot = gsl_interp_bsearch(self->log_rates, x, 0, self->count - 1);
    knot += 2 * x > self->log_rates[knot] + self->log_rates[knot + 1];
    rd_estimate slope = rd_regression_at(&self->cubics[knot], x, 1);
    /* A Newtonian liquid must not fall to one side of 1 or the other by rounding. */
    if (fabs(slope.value - round(slope.value)) < ROUNDING)
        slope.value = round(slope.value) + 0.0;
    slope.u *= self->scatter;
    slope.freedom = fmax((double)self->count - (DEGREE + 1), 1);
    return slope;
}

double rd_flow_curve_viscosity(const rd_flow_curve *self, double rate)
{
    double x = log(rate);
    double inside = fmin(fmax(x, self->log_rates[0]), self->log_rates[self->count - 1]);
    double y = gsl_interp_eval(self->spline, self->log_rates, self->log_stresses, inside, NULL);
    if (x != inside)
        y += (x - inside) * fmin(fmax(rd_flow_curve_slope(self, exp(inside)).value, 0), 1);
    return exp(y - x);
}
