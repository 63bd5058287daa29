/* Non-negative least squares, by Lawson and Hanson's method. Any thread but the real-time one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/*
 * Finds the x >= 0 that brings `matrix` x nearest to `target`. The matrix is stored row by row.
 * No more of x are positive than there are rows. Returns whether the method converged.
 */
bool rd_nnls(const double *matrix, const double *target, size_t rows, size_t columns, double *x);
