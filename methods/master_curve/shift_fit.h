/*
 * Superposes oscillation data: one fit of a shift law together with a polynomial for each of ln G'
 * and ln G'' in ln(a omega). Any thread but the real-time one.
 */
#pragma once

#include "rheo/fit_errors.h"
#include "rheo/models.h"

enum { RD_MAX_MASTER_DEGREE = 20 };

typedef struct {
    const rd_model *law;
    rd_shift_reference reference;
    size_t degree;
    rd_span domain; /* of ln(a omega) */
    /* The law's parameters, then the Chebyshev coefficients of ln G' and of ln G'' on `domain`. */
    rd_fit fit;
} rd_master_curve;

/*
 * `self->fit` comes with the law's parameters alone. `flexible` gets the same fit with the degree
 * that the data's range calls for, which tells a stiff polynomial from data that do not superpose.
 */
void rd_master_curve_fit(rd_master_curve *self, rd_points points, rd_weights weights,
                         rd_master_curve *flexible);

/* The highest degree that the points can determine beside `law_count` parameters; may be 0. */
size_t rd_master_curve_highest_degree(rd_points points, size_t law_count);

/* ln G at a point's own temperature and frequency. Its context is the master curve. */
rd_log_model rd_master_curve_model;

/* ln a(T). */
double rd_master_curve_log_shift(const rd_master_curve *self, double temperature);
/* Its u and u95. `errors` are those of `self->fit`. */
void rd_master_curve_shift_u(const rd_master_curve *self, const rd_fit_errors *errors,
                             double temperature, double *u, double *u95);

/* The fit with p and q, the coefficients of the powers of ln(a omega), as they are published. */
rd_fit rd_master_curve_in_powers(const rd_master_curve *self, const rd_fit_errors *errors);
