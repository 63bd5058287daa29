#include "methods/oscillation/laos.h"

#include <math.h>
#include <stdbool.h>

/* Both loops are a sum of Chebyshev polynomials T_n, which are 1 at 1 and have slope +-n at 0. */
static rd_loop_measures measure_loop(const rd_laos_series *self, bool viscous, double scale)
{
    double minimum = 0, large = 0, minimum_variance = 0, large_variance = 0, covariance = 0;
    for (size_t order = 1; order <= self->count; order += 2) {
        double complex term = self->terms[order - 1], u = self->u[order - 1];
        double sign = rd_chebyshev_sign(order), slope = sign * order;
        double coefficient = scale * (viscous ? cimag(term) : sign * creal(term));
        double variance = pow(scale * (viscous ? cimag(u) : creal(u)), 2);
        minimum += slope * coefficient;
        large += coefficient;
        minimum_variance += slope * slope * variance;
        large_variance += variance;
        covariance += slope * variance;
    }
    double share = minimum / large;
    double ratio_variance =
        minimum_variance - 2 * share * covariance + share * share * large_variance;
    return (rd_loop_measures){
        .minimum = {minimum, sqrt(minimum_variance + pow(self->u_scale * minimum, 2))},
        .large = {large, sqrt(large_variance + pow(self->u_scale * large, 2))},
        .ratio = {1 - share, sqrt(ratio_variance) / fabs(large)},
    };
}

rd_loop_measures rd_laos_elastic(const rd_laos_series *self)
{
    return measure_loop(self, false, 1);
}

rd_loop_measures rd_laos_viscous(const rd_laos_series *self, double angular_frequency)
{
    return measure_loop(self, true, 1 / angular_frequency);
}
