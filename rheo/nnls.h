/* Non-negative least squares, by Lawson and Hanson's method. Any thread but the real-time one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/*
 * Finds the x >= 0 that brings `matrix` x nearest to `target`. The matrix is stored row by row.
 * No more of x are positive than there are rows. Returns whether the method converged.
 */
bool rd_nnls(const double *matrix, const double *target, size_t rows, size_t columns, double *x);

/*
 * The least and the most that the sum of weights[j] x[j] can be, among the x >= 0 whose sum of
 * squares is within `allowance` of the best. The weights are positive; `step` is a first guess of
 * how far the sum can move.
 */
void rd_nnls_range(const double *matrix, const double *target, size_t rows, size_t columns,
                   const double *weights, double allowance, double step, double range[2]);
