/* Linear least squares, with the covariance of the coefficients. Any thread but the real-time one.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/uncertainty.h"

enum { RD_REGRESSION_MAX_TERMS = 16 };

/*
 * Where the points' `u` are given, they weight the fit and alone make the covariance. Where `u` is
 * NULL the scatter makes it, and it is NaN if there are no more points than terms.
 */
typedef struct {
    size_t terms;
    double coefficients[RD_REGRESSION_MAX_TERMS];
    double covariance[RD_REGRESSION_MAX_TERMS][RD_REGRESSION_MAX_TERMS];
    double squares;      /* the sum of the squared, weighted residuals */
    double freedom;      /* of the covariance; 0 where `u` are given */
    double origin, span; /* a polynomial is in (x - origin) / span */
} rd_regression;

/* `design` is `count` rows of `terms`. Fails if the points do not determine every coefficient. */
bool rd_regression_fit(rd_regression *self, const double *design, size_t terms, const double *y,
                       const double *u, size_t count);

bool rd_regression_polynomial(rd_regression *self, size_t degree, const double *x, const double *y,
                              const double *u, size_t count);
/* The polynomial (`order` 0), or one of its derivatives, at `x`. */
rd_estimate rd_regression_at(const rd_regression *self, double x, unsigned order);
