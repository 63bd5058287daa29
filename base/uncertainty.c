#include "base/uncertainty.h"

#include <gsl/gsl_cdf.h>
#include <math.h>
#include <stdbool.h>

static const double NORMAL_FACTOR = 1.959963984540054;

/* From here on, the series below is within 2e-5 of t, at a hundredth of the cost. */
static const double SERIES_FREEDOM = 8;

static bool is_exactly_known(double freedom)
{
    return !(freedom > 0 && isfinite(freedom));
}

double rd_coverage_factor(double freedom)
{
    if (is_exactly_known(freedom))
        return NORMAL_FACTOR;
    if (freedom < SERIES_FREEDOM)
        return gsl_cdf_tdist_Qinv(0.025, fmax(freedom, 1));
    /* Abramowitz and Stegun 26.7.5. */
    double z = NORMAL_FACTOR, s = z * z;
    double g1 = (s + 1) / 4, g2 = ((5 * s + 16) * s + 3) / 96;
    double g3 = (((3 * s + 19) * s + 17) * s - 15) / 384;
    double g4 = ((((79 * s + 776) * s + 1482) * s - 1920) * s - 945) / 92160;
    return z * (1 + (g1 + (g2 + (g3 + g4 / freedom) / freedom) / freedom) / freedom);
}

double rd_u95(rd_estimate self)
{
    return self.u * rd_coverage_factor(self.freedom);
}

double rd_freedom_from_u95(double u, double u95)
{
    double factor = u95 / u;
    if (!isfinite(factor) || factor < NORMAL_FACTOR * (1 + 1e-6))
        return 0;
    double low = 0, high = 1; /* of 1 / freedom, with which the factor rises */
    for (int i = 0; i < 36; i++) {
        double middle = (low + high) / 2;
        *(rd_coverage_factor(1 / middle) < factor ? &low : &high) = middle;
    }
    return 1 / high;
}

void rd_quadrature_add(rd_quadrature *self, double u, double freedom)
{
    if (!isfinite(u))
        return;
    self->variance += u * u;
    if (!is_exactly_known(freedom))
        self->squares_per_freedom += u * u * u * u / freedom;
}

rd_estimate rd_quadrature_result(const rd_quadrature *self, double value)
{
    double freedom = self->variance * self->variance / self->squares_per_freedom;
    return (rd_estimate){value, sqrt(self->variance), is_exactly_known(freedom) ? 0 : freedom};
}

rd_estimate rd_estimate_widened(rd_estimate self, double u, double freedom)
{
    if (isnan(u))
        return self;
    rd_quadrature sum = {0};
    rd_quadrature_add(&sum, self.u, self.freedom);
    rd_quadrature_add(&sum, u, freedom);
    return rd_quadrature_result(&sum, self.value);
}

rd_estimate rd_estimate_scaled(rd_estimate self, double factor)
{
    return (rd_estimate){self.value * factor, self.u * fabs(factor), self.freedom};
}

double rd_estimate_p_value(rd_estimate self)
{
    double t = fabs(self.value / self.u);
    if (!isfinite(t))
        return isnan(t) ? NAN : 0;
    return 2 * (is_exactly_known(self.freedom) ? gsl_cdf_ugaussian_Q(t)
                                               : gsl_cdf_tdist_Q(t, self.freedom));
}
