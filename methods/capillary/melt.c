#include "methods/capillary/melt.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/memory.h"

double rd_shear_rate_per_flow(double diameter)
{
    return 32 / (M_PI * pow(diameter, 3));
}

double rd_cameron_number(double diffusivity, double length, double flow_rate)
{
    return M_PI * diffusivity * length / flow_rate;
}

/* Fits the powers from `lowest` to `degree`, leaving the covariance for points of unit variance. */
static bool fit_powers(rd_regression *fit, size_t lowest, size_t degree, const double *x,
                       const double *y, size_t count)
{
    size_t terms = degree + 1 - lowest;
    double *design = rd_allocate(count * terms, sizeof *design);
    double *ones = rd_allocate(count, sizeof *ones);
    for (size_t i = 0; i < count; i++) {
        ones[i] = 1;
        for (size_t j = 0; j < terms; j++)
            design[i * terms + j] = pow(x[i], (double)(lowest + j));
    }
    bool solved = rd_regression_fit(fit, design, terms, y, ones, count);
    free(design);
    free(ones);
    return solved;
}

bool rd_bagley_fit(rd_bagley *self, size_t degree, const double *length_ratios, const double *drops,
                   double u_drop, size_t count)
{
    rd_regression unbounded, best;
    if (!fit_powers(&unbounded, 0, degree, length_ratios, drops, count))
        return false;
    *self = (rd_bagley){.free_loss = unbounded.coefficients[0]};
    size_t lowest = self->free_loss < 0 ? 1 : 0;
    if (!fit_powers(&best, lowest, degree, length_ratios, drops, count))
        return false;
    for (size_t power = 0; power <= degree; power++)
        for (size_t row = 0; row < RD_COUNT(self->inverse); row++)
            self->inverse[row][power] = unbounded.covariance[row][power];
    for (size_t power = lowest; power <= degree; power++)
        self->coefficients[power] = best.coefficients[power - lowest];

    /* Reaching the bound does not make the slope any better known. */
    size_t freedom = count - (degree + 1);
    double u = fmax(freedom ? sqrt(best.squares / (double)freedom) : NAN, u_drop);
    self->loss_gain = sqrt(unbounded.covariance[0][0]);
    self->entrance_loss = (rd_estimate){self->coefficients[0], u * self->loss_gain};
    self->wall_stress =
        (rd_estimate){self->coefficients[1] / 4, u * sqrt(unbounded.covariance[1][1]) / 4};
    double middle = gsl_stats_mean(length_ratios, 1, count);
    double slope = unbounded.coefficients[1] + 2 * unbounded.coefficients[2] * middle;
    self->rising = self->wall_stress.value > 0 && slope * middle > 1e-9 * drops[0];
    return true;
}

rd_bagley_shift rd_bagley_shift_by(const rd_bagley *self, double length_ratio, double error)
{
    const double *loss = self->inverse[0], *slope = self->inverse[1], x = length_ratio;
    return (rd_bagley_shift){error * (slope[0] + x * (slope[1] + x * slope[2])) / 4,
                             error * (loss[0] + x * (loss[1] + x * loss[2]))};
}

rd_rabinowitsch rd_rabinowitsch_at(const rd_regression *curve, double wall_stress)
{
    rd_estimate slope = rd_regression_at(curve, log(wall_stress), 1);
    double bend = rd_regression_at(curve, log(wall_stress), 2).value;
    return (rd_rabinowitsch){slope, {(3 + slope.value) / 4, slope.u / 4}, bend / (3 + slope.value)};
}
