#include "rheo/nnls.h"

#include <gsl/gsl_blas.h>
#include <gsl/gsl_linalg.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"

/* With no more rows than columns, and with columns of length 1. */
typedef struct {
    gsl_matrix *matrix;
    gsl_vector *target, *residual;
    bool *active;
    size_t active_count;
    double *x, *trial;
} problem;

/* Rotates the rows so that all but the first `columns` of them drop out. */
static void reduce(problem *self, const double *matrix, const double *target, size_t rows,
                   size_t columns, double *lengths)
{
    size_t kept = rows < columns ? rows : columns;
    gsl_matrix_const_view given = gsl_matrix_const_view_array(matrix, rows, columns);
    gsl_vector_const_view wanted = gsl_vector_const_view_array(target, rows);
    gsl_matrix *factors = gsl_matrix_alloc(rows, columns);
    gsl_vector *rotated = gsl_vector_alloc(rows), *tau = gsl_vector_alloc(kept);
    gsl_matrix_memcpy(factors, &given.matrix);
    gsl_vector_memcpy(rotated, &wanted.vector);
    for (size_t j = 0; j < columns; j++) {
        gsl_vector_view column = gsl_matrix_column(factors, j);
        lengths[j] = fmax(gsl_blas_dnrm2(&column.vector), GSL_DBL_MIN);
        gsl_vector_scale(&column.vector, 1 / lengths[j]);
    }
    gsl_linalg_QR_decomp(factors, tau);
    gsl_linalg_QR_QTvec(factors, tau, rotated);
    self->matrix = gsl_matrix_calloc(kept, columns);
    self->target = gsl_vector_alloc(kept);
    for (size_t i = 0; i < kept; i++) {
        gsl_vector_set(self->target, i, gsl_vector_get(rotated, i));
        for (size_t j = i; j < columns; j++)
            gsl_matrix_set(self->matrix, i, j, gsl_matrix_get(factors, i, j));
    }
    gsl_matrix_free(factors);
    gsl_vector_free(rotated);
    gsl_vector_free(tau);
}

/* Least squares on the active columns, into `trial` and `residual`. */
static void solve_active(problem *self)
{
    size_t columns = self->matrix->size2;
    gsl_matrix *factors = gsl_matrix_alloc(self->matrix->size1, self->active_count);
    gsl_vector *tau = gsl_vector_alloc(self->active_count);
    gsl_vector *solution = gsl_vector_alloc(self->active_count);
    for (size_t j = 0, k = 0; j < columns; j++)
        if (self->active[j]) {
            gsl_vector_view column = gsl_matrix_column(self->matrix, j);
            gsl_matrix_set_col(factors, k++, &column.vector);
        }
    gsl_linalg_QR_decomp(factors, tau);
    gsl_linalg_QR_lssolve(factors, tau, self->target, solution, self->residual);
    for (size_t j = 0, k = 0; j < columns; j++)
        self->trial[j] = self->active[j] ? gsl_vector_get(solution, k++) : 0;
    gsl_matrix_free(factors);
    gsl_vector_free(tau);
    gsl_vector_free(solution);
}

/* Moves x towards `trial`. Returns whether it got there; if not, a column has become inactive. */
static bool advance(problem *self)
{
    size_t columns = self->matrix->size2, blocking = columns;
    double share = 1;
    for (size_t j = 0; j < columns; j++) {
        if (!self->active[j] || self->trial[j] > 0)
            continue;
        double reach = self->x[j] > 0 ? self->x[j] / (self->x[j] - self->trial[j]) : 0;
        if (reach <= share) {
            share = reach;
            blocking = j;
        }
    }
    for (size_t j = 0; j < columns; j++)
        self->x[j] += share * (self->trial[j] - self->x[j]);
    if (blocking == columns)
        return true;
    self->x[blocking] = 0;
    self->active[blocking] = false;
    self->active_count--;
    return false;
}

/* Activates the column that would help most. Returns false if none would. */
static bool activate(problem *self)
{
    size_t columns = self->matrix->size2, best = columns;
    double steepest = 1e-12 * gsl_blas_dnrm2(self->target);
    for (size_t j = 0; j < columns && self->active_count < self->matrix->size1; j++) {
        gsl_vector_view column = gsl_matrix_column(self->matrix, j);
        double gradient;
        gsl_blas_ddot(&column.vector, self->residual, &gradient);
        if (!self->active[j] && gradient > steepest) {
            steepest = gradient;
            best = j;
        }
    }
    if (best == columns)
        return false;
    self->active[best] = true;
    self->active_count++;
    return true;
}

bool rd_nnls(const double *matrix, const double *target, size_t rows, size_t columns, double *x)
{
    problem self = {.active = rd_allocate(columns, sizeof(bool)),
                    .x = rd_allocate(columns, sizeof(double)),
                    .trial = rd_allocate(columns, sizeof(double))};
    double *lengths = rd_allocate(columns, sizeof(double));
    reduce(&self, matrix, target, rows, columns, lengths);
    self.residual = gsl_vector_alloc(self.target->size);
    gsl_vector_memcpy(self.residual, self.target);

    size_t rounds_left = 30 * columns;
    for (; rounds_left > 0 && activate(&self); rounds_left--)
        do
            solve_active(&self);
        while (!advance(&self) && self.active_count > 0);

    for (size_t j = 0; j < columns; j++)
        x[j] = self.x[j] / lengths[j];
    gsl_matrix_free(self.matrix);
    gsl_vector_free(self.target);
    gsl_vector_free(self.residual);
    free(self.active);
    free(self.x);
    free(self.trial);
    free(lengths);
    return rounds_left > 0;
}

/* A reduced problem with one more row, which pulls a weighted sum of x towards a goal. */
typedef struct {
    double *matrix, *target, *x;
    size_t rows, columns;
    double stiffness;
} pulled;

/* Returns the sum of squares of the other rows, and gives the weighted sum that was reached. */
static double pull(pulled *self, double goal, bool engaged, double *sum)
{
    self->target[self->rows] = self->stiffness * goal;
    rd_nnls(self->matrix, self->target, self->rows + engaged, self->columns, self->x);
    double squares = 0;
    for (size_t i = 0; i <= self->rows; i++) {
        double value = 0;
        for (size_t j = 0; j < self->columns; j++)
            value += self->matrix[i * self->columns + j] * self->x[j];
        squares += i < self->rows ? pow(value - self->target[i], 2) : 0;
        *sum = value / self->stiffness;
    }
    return squares;
}

void rd_nnls_range(const double *matrix, const double *target, size_t rows, size_t columns,
                   const double *weights, double allowance, double step, double range[2])
{
    problem reduced = {0};
    double *lengths = rd_allocate(columns, sizeof(double));
    reduce(&reduced, matrix, target, rows, columns, lengths);
    size_t kept = reduced.target->size;
    pulled self = {rd_allocate((kept + 1) * columns, sizeof(double)),
                   rd_allocate(kept + 1, sizeof(double)),
                   rd_allocate(columns, sizeof(double)),
                   kept,
                   columns,
                   10 * sqrt(allowance) / step};
    memcpy(self.matrix, reduced.matrix->data, kept * columns * sizeof(double));
    memcpy(self.target, reduced.target->data, kept * sizeof(double));
    for (size_t j = 0; j < columns; j++)
        self.matrix[kept * columns + j] = self.stiffness * weights[j] / lengths[j];

    double best, least = pull(&self, 0, false, &best);
    for (int side = 0; side < 2; side++) {
        /* The excess grows about as the square of the distance, so a few rounds find the limit. */
        double distance = side ? step : -step, inside = 0, outside = INFINITY;
        for (int round = 0; round < 12; round++) {
            double excess = pull(&self, best + distance, true, &range[side]) - least;
            double factor = sqrt(allowance / fmax(excess, allowance / 100));
            if (fabs(factor - 1) < 0.03)
                break;
            *(factor > 1 ? &inside : &outside) = fabs(distance);
            double next = fabs(distance) * factor;
            distance =
                copysign(next < outside && next > inside ? next : (inside + outside) / 2, distance);
        }
    }
    gsl_matrix_free(reduced.matrix);
    gsl_vector_free(reduced.target);
    free(self.matrix);
    free(self.target);
    free(self.x);
    free(lengths);
}
