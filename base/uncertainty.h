/* Uncertainties with degrees of freedom, as in annex G of the GUM. Real-time safe. */
#pragma once

/*
 * A value and its standard uncertainty, which is NaN where it is unknown. `freedom` is the degrees
 * of freedom of a `u` that was judged from scatter. It is 0 for one that is taken as exactly known,
 * such as one that the rig file states.
 */
typedef struct {
    double value, u, freedom;
} rd_estimate;

/* Student's t for a two-sided 95 % interval: u95 is this times u. 1.96 where `freedom` is 0. */
double rd_coverage_factor(double freedom);
double rd_u95(rd_estimate self);
/* The inverse: the freedom that gave this u95. 0 if either is unknown. */
double rd_freedom_from_u95(double u, double u95);

/* Independent parts in quadrature, with the freedom of Welch and Satterthwaite. Starts as {0}. */
typedef struct {
    double variance, squares_per_freedom;
} rd_quadrature;

/* Leaves out a `u` that is not finite. */
void rd_quadrature_add(rd_quadrature *self, double u, double freedom);
rd_estimate rd_quadrature_result(const rd_quadrature *self, double value);

/* With one more independent part in its uncertainty. u stays NaN only if both are. */
rd_estimate rd_estimate_widened(rd_estimate self, double u, double freedom);
/* Times an exact factor. */
rd_estimate rd_estimate_scaled(rd_estimate self, double factor);
/* The two-sided probability of a value so far from 0, were the truth 0. NaN if u is unknown. */
double rd_estimate_p_value(rd_estimate self);
