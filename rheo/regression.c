#include "rheo/regression.h"

#include <gsl/gsl_multifit.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/memory.h"

/* Of the largest singular value, once the columns are balanced. */
static const double RANK_TOLERANCE = 1e-12;

static bool solve(rd_regression *self, const double *design, const double *y, const double *weights,
                  size_t count)
{
    size_t terms = self->terms, rank = 0;
    gsl_matrix_const_view matrix = gsl_matrix_const_view_array(design, count, terms);
    gsl_vector_const_view values = gsl_vector_const_view_array(y, count);
    gsl_vector_const_view weighting = gsl_vector_const_view_array(weights, count);
    gsl_vector_view coefficients = gsl_vector_view_array(self->coefficients, terms);
    gsl_matrix_view covariance =
        gsl_matrix_view_array_with_tda(self->covariance[0], terms, terms, RD_REGRESSION_MAX_TERMS);
    gsl_multifit_linear_workspace *workspace = gsl_multifit_linear_alloc(count, terms);
    if (!workspace)
        return false;
    int status = gsl_multifit_wlinear_tsvd(&matrix.matrix, &weighting.vector, &values.vector,
                                           RANK_TOLERANCE, &coefficients.vector, &covariance.matrix,
                                           &self->squares, &rank, workspace);
    gsl_multifit_linear_free(workspace);
    return status == GSL_SUCCESS && rank == terms && isfinite(self->squares);
}

bool rd_regression_fit(rd_regression *self, const double *design, size_t terms, const double *y,
                       const double *u, size_t count)
{
    *self = (rd_regression){.terms = terms, .span = 1};
    if (terms == 0 || terms > RD_REGRESSION_MAX_TERMS || count < terms)
        return false;
    bool finite = true;
    for (size_t i = 0; i < count * terms; i++)
        finite &= isfinite(design[i]) != 0;
    double *weights = rd_allocate(count, sizeof *weights);
    for (size_t i = 0; i < count; i++) {
        weights[i] = u ? 1 / (u[i] * u[i]) : 1;
        finite &= isfinite(weights[i]) != 0;
    }
    bool solved = finite && solve(self, design, y, weights, count);
    free(weights);

    self->freedom = u ? 0 : (double)(count - terms);
    double variance = count > terms ? self->squares / (double)(count - terms) : NAN;
    for (size_t i = 0; i < terms && !u; i++)
        for (size_t j = 0; j < terms; j++)
            self->covariance[i][j] *= variance;
    return solved;
}

/* The sum of factors[i] * coefficients[i]. */
static rd_estimate combine(const rd_regression *self, const double *factors)
{
    double value = 0, variance = 0;
    for (size_t i = 0; i < self->terms; i++) {
        value += factors[i] * self->coefficients[i];
        for (size_t j = 0; j < self->terms; j++)
            variance += factors[i] * self->covariance[i][j] * factors[j];
    }
    return (rd_estimate){value, sqrt(fabs(variance)), self->freedom};
}

bool rd_regression_polynomial(rd_regression *self, size_t degree, const double *x, const double *y,
                              const double *u, size_t count)
{
    if (count <= degree || degree >= RD_REGRESSION_MAX_TERMS)
        return false;
    double lowest, highest;
    gsl_stats_minmax(&lowest, &highest, x, 1, count);
    double origin = (lowest + highest) / 2, span = highest > lowest ? (highest - lowest) / 2 : 1;
    size_t terms = degree + 1;
    double *design = rd_allocate(count * terms, sizeof *design);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < terms; j++)
            design[i * terms + j] = j ? design[i * terms + j - 1] * (x[i] - origin) / span : 1;
    bool solved = rd_regression_fit(self, design, terms, y, u, count);
    free(design);
    self->origin = origin;
    self->span = span;
    return solved;
}

rd_estimate rd_regression_at(const rd_regression *self, double x, unsigned order)
{
    double factors[RD_REGRESSION_MAX_TERMS] = {0};
    for (size_t power = order; power < self->terms; power++) {
        factors[power] = pow((x - self->origin) / self->span, (double)(power - order));
        for (unsigned i = 0; i < order; i++)
            factors[power] *= (double)(power - i) / self->span;
    }
    return combine(self, factors);
}
