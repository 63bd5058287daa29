#include "rheo/flow_curve.h"

#include <gsl/gsl_interp.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/memory.h"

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
