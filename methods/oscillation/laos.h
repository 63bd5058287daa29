/*
 * Measures of large-amplitude oscillatory shear, from the odd harmonics. Any thread.
 */
#pragma once

#include <complex.h>

#include "rheo/regression.h"

/*
 * With the drive written as sin(wt), the response over the drive's amplitude is the sum over n of
 * Re(terms[n - 1]) sin(n w t) + Im(terms[n - 1]) cos(n w t). Under strain control those are G'n
 * and G"n. Even orders are left out.
 */
typedef struct {
    const double complex *terms;
    const double complex *u; /* of each part of each term, apart from `u_scale` */
    size_t count;
    double u_scale; /* relative, and common to all terms */
} rd_laos_series;

/* A loop's slope at zero drive, its secant at the largest, and (large - minimum) / large. */
typedef struct {
    rd_estimate minimum, large, ratio;
} rd_loop_measures;

/* Against the drive: G'M, G'L and the stiffening ratio; under stress control, J'M and J'L. */
rd_loop_measures rd_laos_elastic(const rd_laos_series *self);
/* Against the drive's rate: eta'M, eta'L and the thickening ratio. */
rd_loop_measures rd_laos_viscous(const rd_laos_series *self, double angular_frequency);

/* The sign that turns G'n into the Chebyshev coefficient e_n, for an odd order. */
static inline double rd_chebyshev_sign(size_t order)
{
    return order % 4 == 1 ? 1 : -1;
}
