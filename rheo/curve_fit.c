#include "rheo/curve_fit.h"

#include <gsl/gsl_blas.h>
#include <gsl/gsl_linalg.h>
#include <gsl/gsl_multifit_nlinear.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/numbers.h"

enum { MAX_ITERATIONS = 500, MAX_ROUNDS = 40, CALM_ITERATIONS = 3 };

static const double STEP = 1e-5;        /* of central differences, in coordinates */
static const double WALL = 1e30;        /* the residual where the model has no value */
static const double EXTREME = 1e100;    /* keeps a runaway's variance finite */
static const double RANK_LIMIT = 1e-8;  /* well above the error of the differences */
static const double LEAST_NOISE = 1e-5; /* so that exact data hide no loose parameter */

/*
 * The solver sees a coordinate for each varied parameter: 0 at `origin`, and 1 a change that
 * matters away. That makes its steps and tests independent of units.
 */
typedef struct {
    const rd_curve *curve;
    const rd_fit *fit;
    size_t count, varied[RD_MAX_PARAMETERS];
    double origin[RD_MAX_PARAMETERS];
    double largest_value;
} problem;

static double moved(const rd_parameter *parameter, double value, double distance)
{
    return parameter->scale > 0 ? value + distance * parameter->scale : value * exp(distance);
}

static double change_per_coordinate(const rd_fit *fit, size_t index)
{
    double scale = fit->parameters[index].scale;
    return scale > 0 ? scale : fit->values[index];
}

static double within_bounds(const rd_parameter *parameter, double value)
{
    if (parameter->scale == 0)
        value = fmin(fmax(value, 1 / EXTREME), EXTREME);
    return fmin(fmax(value, parameter->lower), parameter->upper);
}

void rd_fit_add(rd_fit *self, const rd_parameter *parameter, double value)
{
    self->parameters[self->count] = *parameter;
    self->values[self->count++] = value;
}

size_t rd_fit_find(const rd_fit *self, const char *name)
{
    size_t i = 0;
    while (i < self->count && strcmp(self->parameters[i].name, name) != 0)
        i++;
    return i;
}

size_t rd_fit_free_count(const rd_fit *self)
{
    size_t count = 0;
    for (size_t i = 0; i < self->count; i++)
        count += !self->parameters[i].fixed;
    return count;
}

double rd_fit_suggest(rd_fit *self, size_t index, double value)
{
    if (!self->parameters[index].fixed)
        self->values[index] = within_bounds(&self->parameters[index], value);
    return self->values[index];
}

/* `pinned` may be NULL. */
static problem pose(const rd_fit *fit, const rd_curve *curve, const bool *pinned)
{
    problem self = {.curve = curve, .fit = fit};
    self.largest_value = rd_points_span(curve->points, value).most;
    memcpy(self.origin, fit->values, sizeof self.origin);
    for (size_t i = 0; i < fit->count; i++)
        if (!fit->parameters[i].fixed && !(pinned && pinned[i]))
            self.varied[self.count++] = i;
    return self;
}

static double residual_from(const problem *self, const rd_point *point, double log_model)
{
    rd_weights weights = self->curve->weights;
    double divisor = weights == RD_WEIGHTS_PLAIN ? self->largest_value : point->u;
    double result = weights == RD_WEIGHTS_LOG ? log_model - log(point->value)
                                              : (exp(log_model) - point->value) / divisor;
    return fabs(result) < WALL ? result : WALL;
}

static double residual(const problem *self, const double *values, size_t index)
{
    const rd_curve *curve = self->curve;
    const rd_point *point = &curve->points.items[index];
    return residual_from(self, point, curve->model(values, point, curve->context));
}

static double sum_of_squares(const problem *self, const double *values)
{
    double sum = 0;
    for (size_t i = 0; i < self->curve->points.count; i++)
        sum += pow(residual(self, values, i), 2);
    return sum;
}

static void place(const problem *self, const gsl_vector *coordinates, double *values)
{
    memcpy(values, self->origin, sizeof self->origin);
    for (size_t j = 0; j < self->count; j++) {
        size_t index = self->varied[j];
        const rd_parameter *parameter = &self->fit->parameters[index];
        values[index] = within_bounds(
            parameter, moved(parameter, self->origin[index], gsl_vector_get(coordinates, j)));
    }
}

static void differentiate(const problem *self, const double *values, gsl_matrix *jacobian)
{
    double above[RD_MAX_PARAMETERS], below[RD_MAX_PARAMETERS];
    for (size_t j = 0; j < self->count; j++) {
        size_t index = self->varied[j];
        memcpy(above, values, sizeof above);
        memcpy(below, values, sizeof below);
        above[index] = moved(&self->fit->parameters[index], values[index], STEP);
        below[index] = moved(&self->fit->parameters[index], values[index], -STEP);
        for (size_t i = 0; i < jacobian->size1; i++)
            gsl_matrix_set(jacobian, i, j,
                           (residual(self, above, i) - residual(self, below, i)) / (2 * STEP));
    }
}

static int residuals_for_gsl(const gsl_vector *coordinates, void *self, gsl_vector *residuals)
{
    double values[RD_MAX_PARAMETERS];
    place(self, coordinates, values);
    for (size_t i = 0; i < residuals->size; i++)
        gsl_vector_set(residuals, i, residual(self, values, i));
    return GSL_SUCCESS;
}

static int jacobian_for_gsl(const gsl_vector *coordinates, void *self, gsl_matrix *jacobian)
{
    double values[RD_MAX_PARAMETERS];
    place(self, coordinates, values);
    differentiate(self, values, jacobian);
    return GSL_SUCCESS;
}

/* Whether a step in `direction` would leave the parameter's bounds. */
static bool is_blocked(const rd_fit *fit, size_t index, double direction)
{
    const rd_parameter *parameter = &fit->parameters[index];
    return fit->values[index] == within_bounds(parameter, direction * INFINITY);
}

static bool pin_those_on_bounds(const problem *self, bool *pinned)
{
    bool any = false;
    for (size_t j = 0; j < self->count; j++) {
        size_t index = self->varied[j];
        pinned[index] = is_blocked(self->fit, index, -1) || is_blocked(self->fit, index, 1);
        any |= pinned[index];
    }
    return any;
}

typedef enum { AT_MINIMUM, AT_BOUND, STILL_MOVING } outcome;

/* Levenberg-Marquardt on the parameters that are not pinned, until one meets a bound. */
static outcome descend(rd_fit *fit, const rd_curve *curve, bool *pinned)
{
    problem self = pose(fit, curve, pinned);
    if (self.count == 0)
        return AT_MINIMUM;
    gsl_multifit_nlinear_parameters options = gsl_multifit_nlinear_default_parameters();
    options.scale = gsl_multifit_nlinear_scale_levenberg;
    gsl_multifit_nlinear_fdf functions = {.f = residuals_for_gsl,
                                          .df = jacobian_for_gsl,
                                          .n = curve->points.count,
                                          .p = self.count,
                                          .params = &self};
    gsl_multifit_nlinear_workspace *solver =
        gsl_multifit_nlinear_alloc(gsl_multifit_nlinear_trust, &options, functions.n, functions.p);
    double zeros[RD_MAX_PARAMETERS] = {0};
    gsl_vector_view start = gsl_vector_view_array(zeros, self.count);
    gsl_multifit_nlinear_init(&start.vector, &functions, solver);

    outcome result = STILL_MOVING;
    for (int i = 0, calm = 0; i < MAX_ITERATIONS && result == STILL_MOVING; i++) {
        double before = gsl_blas_dnrm2(solver->f);
        bool stuck = gsl_multifit_nlinear_iterate(solver) != GSL_SUCCESS;
        calm = gsl_blas_dnrm2(solver->f) > before * (1 - 1e-12) ? calm + 1 : 0;
        place(&self, solver->x, fit->values);
        if (pin_those_on_bounds(&self, pinned))
            result = AT_BOUND;
        else if (stuck || calm == CALM_ITERATIONS)
            result = AT_MINIMUM;
    }
    gsl_multifit_nlinear_free(solver);
    return result;
}

/* Frees one pinned parameter that would do better inside its bounds. */
static bool release_one(const rd_fit *fit, const rd_curve *curve, bool *pinned)
{
    problem self = pose(fit, curve, NULL);
    double present = sum_of_squares(&self, fit->values);
    for (size_t i = 0; i < fit->count; i++) {
        if (!pinned[i])
            continue;
        const rd_parameter *parameter = &fit->parameters[i];
        double inwards = is_blocked(fit, i, -1) ? STEP : -STEP;
        self.origin[i] = within_bounds(parameter, moved(parameter, fit->values[i], inwards));
        if (sum_of_squares(&self, self.origin) < present * (1 - 1e-12)) {
            pinned[i] = false;
            return true;
        }
        self.origin[i] = fit->values[i];
    }
    return false;
}

void rd_fit_solve(rd_fit *self, const rd_curve *curve)
{
    bool pinned[RD_MAX_PARAMETERS] = {false};
    outcome result = AT_BOUND;
    for (int round = 0; round < MAX_ROUNDS && result == AT_BOUND; round++) {
        result = descend(self, curve, pinned);
        if (result == AT_MINIMUM && release_one(self, curve, pinned))
            result = AT_BOUND;
    }
    problem solved = pose(self, curve, NULL);
    self->sum_of_squares = sum_of_squares(&solved, self->values);
    self->converged = result == AT_MINIMUM && self->sum_of_squares < WALL * WALL;
}

/* The inverse of J'J, from those singular values of J that are not lost in rounding. */
static void invert_normal_matrix(const problem *self, gsl_matrix *inverse, bool *undetermined)
{
    size_t count = self->count;
    gsl_matrix *jacobian = gsl_matrix_alloc(self->curve->points.count, count);
    gsl_matrix *directions = gsl_matrix_alloc(count, count);
    gsl_vector *singular = gsl_vector_alloc(count), *work = gsl_vector_alloc(count);
    differentiate(self, self->origin, jacobian);
    bool failed = gsl_linalg_SV_decomp(jacobian, directions, singular, work) != GSL_SUCCESS;
    for (size_t k = 0; k < count; k++) {
        gsl_vector_view direction = gsl_matrix_column(directions, k);
        double size = gsl_vector_get(singular, k);
        if (!failed && size > RANK_LIMIT * gsl_vector_get(singular, 0))
            gsl_blas_dger(1 / (size * size), &direction.vector, &direction.vector, inverse);
        else
            for (size_t j = 0; j < count; j++)
                undetermined[j] |= failed || fabs(gsl_vector_get(&direction.vector, j)) > 1e-3;
    }
    gsl_matrix_free(jacobian);
    gsl_matrix_free(directions);
    gsl_vector_free(singular);
    gsl_vector_free(work);
}

void rd_fit_assess(rd_fit *self, const rd_curve *curve)
{
    problem solved = pose(self, curve, NULL);
    self->sum_of_squares = sum_of_squares(&solved, self->values);
    self->degrees_of_freedom = curve->points.count - solved.count;
    memset(self->covariance, 0, sizeof self->covariance);
    if (solved.count == 0)
        return;
    double variance =
        self->degrees_of_freedom ? self->sum_of_squares / (double)self->degrees_of_freedom : NAN;
    if (curve->weights == RD_WEIGHTS_UNCERTAINTY)
        variance = fmax(variance, 1);

    bool undetermined[RD_MAX_PARAMETERS] = {false};
    gsl_matrix *inverse = gsl_matrix_calloc(solved.count, solved.count);
    invert_normal_matrix(&solved, inverse, undetermined);
    for (size_t j = 0; j < solved.count; j++) {
        size_t index = solved.varied[j];
        double change = change_per_coordinate(self, index);
        for (size_t k = 0; k < solved.count; k++)
            self->covariance[index][solved.varied[k]] =
                undetermined[j] || undetermined[k]
                    ? NAN
                    : variance * gsl_matrix_get(inverse, j, k) * change *
                          change_per_coordinate(self, solved.varied[k]);
        double u = change * fmax(sqrt(variance), LEAST_NOISE) * sqrt(gsl_matrix_get(inverse, j, j));
        bool loose = u > fmax(fabs(self->values[index]), change) / 2;
        self->parameters[index].determination = undetermined[j] ? RD_UNDETERMINED
                                                : loose         ? RD_POORLY_DETERMINED
                                                                : RD_WELL_DETERMINED;
    }
    gsl_matrix_free(inverse);
}

void rd_fit_gradient(const rd_fit *self, rd_fit_function *function, const void *context,
                     double gradient[RD_MAX_PARAMETERS])
{
    double values[RD_MAX_PARAMETERS];
    memset(gradient, 0, RD_MAX_PARAMETERS * sizeof *gradient);
    for (size_t i = 0; i < self->count; i++) {
        if (self->parameters[i].fixed)
            continue;
        memcpy(values, self->values, sizeof values);
        values[i] = moved(&self->parameters[i], self->values[i], STEP);
        double above = function(values, context);
        values[i] = moved(&self->parameters[i], self->values[i], -STEP);
        gradient[i] = (above - function(values, context)) / (2 * STEP);
    }
}

double rd_fit_propagate(const rd_fit *self, rd_fit_function *function, const void *context)
{
    double gradient[RD_MAX_PARAMETERS], variance = 0;
    rd_fit_gradient(self, function, context, gradient);
    for (size_t i = 0; i < self->count; i++)
        for (size_t j = 0; j < self->count; j++)
            if (gradient[i] != 0 && gradient[j] != 0)
                variance += gradient[i] / change_per_coordinate(self, i) * self->covariance[i][j] *
                            gradient[j] / change_per_coordinate(self, j);
    return sqrt(variance);
}

rd_fit_linear rd_fit_linearise(const rd_fit *self, const rd_curve *curve)
{
    problem solved = pose(self, curve, NULL);
    size_t rows = curve->points.count, columns = RD_FIT_SHARED_COLUMNS + solved.count + 1;
    rd_fit_linear linear = {solved.count, .rows = rd_allocate(rows * columns, sizeof(double))};
    memcpy(linear.varied, solved.varied, sizeof linear.varied);
    if (solved.count > 0) {
        gsl_matrix_view jacobian = gsl_matrix_view_array_with_tda(
            linear.rows + RD_FIT_SHARED_COLUMNS, rows, solved.count, columns);
        differentiate(&solved, self->values, &jacobian.matrix);
    }
    for (size_t i = 0; i < rows; i++) {
        rd_point point = curve->points.items[i];
        double *row = &linear.rows[i * columns];
        double log_model = curve->model(self->values, &point, curve->context);
        row[columns - 1] = residual_from(&solved, &point, log_model);
        row[0] = (residual_from(&solved, &point, log_model + STEP) - row[columns - 1]) / STEP;
        point.temperature += STEP;
        double warmer = curve->model(self->values, &point, curve->context);
        row[1] = rd_either(row[0] * (warmer - log_model) / STEP, 0);
    }
    return linear;
}

double rd_fit_correlation(const rd_fit *self, size_t first, size_t second)
{
    return self->covariance[first][second] / sqrt(self->covariance[first][first]) /
           sqrt(self->covariance[second][second]);
}

rd_misfit rd_curve_misfit(const rd_curve *curve, const double *values)
{
    double squares = 0, steps = 0, previous = 0;
    size_t step_count = 0;
    for (size_t i = 0; i < curve->points.count; i++) {
        const rd_point *point = &curve->points.items[i];
        double deviation = log(point->value) - curve->model(values, point, curve->context);
        squares += deviation * deviation;
        if (i > 0 && point[-1].group == point->group && point[-1].property == point->property) {
            steps += pow(deviation - previous, 2);
            step_count++;
        }
        previous = deviation;
    }
    double total = squares / (double)curve->points.count;
    double scatter = step_count ? steps / (2 * (double)step_count) : total;
    return (rd_misfit){sqrt(total), total > 2 * scatter ? sqrt(total - scatter) : 0};
}
