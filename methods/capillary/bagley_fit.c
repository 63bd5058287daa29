#include "methods/capillary/bagley_fit.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"

/* With this many degrees of freedom a rate keeps its own scatter, as in the paper. */
static const double ENOUGH_FREEDOM = 5;

/* Scatter is constant, as a sensor's noise is, or a share of the pressure, or between the two. */
static const struct {
    double power, prior; /* the variance goes with this power of the pressure */
} LAWS[] = {{0, 0.3}, {1, 0.2}, {2, 0.5}};

/* Fits the powers from `lowest` on, leaving the covariance for points of unit variance. */
static bool fit_powers(rd_regression *fit, size_t lowest, const rd_bagley *line)
{
    size_t terms = line->degree + 1 - lowest, count = line->count;
    double *design = rd_allocate(count * terms, sizeof *design);
    double *ones = rd_allocate(count, sizeof *ones);
    for (size_t i = 0; i < count; i++) {
        ones[i] = 1;
        for (size_t j = 0; j < terms; j++)
            design[i * terms + j] = pow(line->length_ratios[i], (double)(lowest + j));
    }
    bool solved = rd_regression_fit(fit, design, terms, line->drops, ones, count);
    free(design);
    free(ones);
    return solved;
}

bool rd_bagley_fit(rd_bagley *self)
{
    rd_regression unbounded, best;
    if (!fit_powers(&unbounded, 0, self))
        return false;
    size_t lowest = unbounded.coefficients[0] < 0 ? 1 : 0;
    if (!fit_powers(&best, lowest, self))
        return false;
    memcpy(self->unbounded, unbounded.coefficients, sizeof self->unbounded);
    for (size_t row = 0; row <= self->degree; row++)
        memcpy(self->inverse[row], unbounded.covariance[row], sizeof self->inverse[row]);
    for (size_t power = lowest; power <= self->degree; power++)
        self->coefficients[power] = best.coefficients[power - lowest];
    self->squares = best.squares;
    self->entrance_loss = (rd_estimate){self->coefficients[0], NAN};
    self->wall_stress = (rd_estimate){self->coefficients[1] / 4, NAN};
    double middle = gsl_stats_mean(self->length_ratios, 1, self->count);
    double slope = self->unbounded[1] + 2 * self->unbounded[2] * middle;
    self->rising = self->wall_stress.value > 0 && slope * middle > 1e-9 * self->drops[0];
    return true;
}

static double polynomial(const double coefficients[3], double x)
{
    return coefficients[0] + x * (coefficients[1] + x * coefficients[2]);
}

rd_bagley_shift rd_bagley_shift_by(const rd_bagley *self, double length_ratio, double error)
{
    return (rd_bagley_shift){error * polynomial(self->inverse[1], length_ratio) / 4,
                             error * polynomial(self->inverse[0], length_ratio)};
}

/* Reaching the bound does not make the slope any better known. */
static double freedom_of(const rd_bagley *self)
{
    return self->rising ? (double)(self->count - self->degree - 1) : 0;
}

/* For pressures whose variance is a power of their size, or with a NaN `power`, as stated. */
typedef struct {
    rd_bagley_shift variances;
    double squares; /* the sum of the squared residuals that is to be expected */
} expectation;

static expectation expect(const rd_bagley *self, double power)
{
    expectation sum = {{0}};
    for (size_t i = 0; i < self->count; i++) {
        double x = self->length_ratios[i], rows[3];
        double u = isnan(power) ? self->u_drops[i] : pow(self->drops[i], power / 2);
        rd_bagley_shift shift = rd_bagley_shift_by(self, x, u);
        sum.variances.wall_stress += shift.wall_stress * shift.wall_stress;
        sum.variances.entrance_loss += shift.entrance_loss * shift.entrance_loss;
        for (int row = 0; row < 3; row++)
            rows[row] = polynomial(self->inverse[row], x);
        sum.squares += u * u * (1 - polynomial(rows, x));
    }
    return sum;
}

/* The factor of each law's variance, times the chance that it is the right one. */
static void weigh_laws(const rd_bagley *fits, size_t count, double freedom, double *factors)
{
    double chances[RD_COUNT(LAWS)], most = -INFINITY, sum = 0;
    for (size_t k = 0; k < RD_COUNT(LAWS); k++) {
        chances[k] = log(LAWS[k].prior);
        factors[k] = 0;
        for (const rd_bagley *each = fits; each < fits + count; each++) {
            if (freedom_of(each) == 0)
                continue;
            double expected = expect(each, LAWS[k].power).squares;
            factors[k] += freedom_of(each) / freedom * each->squares / expected;
            chances[k] -= freedom_of(each) / 2 * log(expected);
        }
        chances[k] -= freedom / 2 * log(fmax(factors[k], 1e-300));
        most = fmax(most, chances[k]);
    }
    for (size_t k = 0; k < RD_COUNT(LAWS); k++)
        sum += exp(chances[k] - most);
    for (size_t k = 0; k < RD_COUNT(LAWS); k++)
        factors[k] *= exp(chances[k] - most) / sum;
}

/* The larger of what the scatter and the stated u give. The latter stands unless it is refuted. */
static rd_estimate larger_of(rd_estimate scattered, rd_estimate stated)
{
    double squares = scattered.freedom * pow(scattered.u / stated.u, 2);
    bool refuted =
        isinf(squares) || (squares > 0 && gsl_cdf_chisq_Q(squares, scattered.freedom) < 0.05);
    return (rd_estimate){stated.value, fmax(scattered.u, stated.u),
                         refuted || isnan(stated.u) ? scattered.freedom : stated.freedom};
}

void rd_bagley_pool(rd_bagley *fits, size_t count)
{
    double freedom = 0, factors[RD_COUNT(LAWS)] = {0};
    for (size_t i = 0; i < count; i++)
        freedom += freedom_of(&fits[i]);
    if (freedom > 0)
        weigh_laws(fits, count, freedom, factors);
    for (rd_bagley *each = fits; each < fits + count; each++) {
        if (!each->rising)
            continue;
        double own = freedom_of(each);
        bool alone = own >= ENOUGH_FREEDOM || own == freedom;
        rd_bagley_shift scattered = {0}, stated = expect(each, NAN).variances;
        for (size_t k = 0; k < (alone ? 1 : RD_COUNT(LAWS)); k++) {
            double factor = !alone ? factors[k] : own > 0 ? each->squares / own : NAN;
            rd_bagley_shift unit = expect(each, LAWS[k].power).variances;
            scattered.wall_stress += factor * unit.wall_stress;
            scattered.entrance_loss += factor * unit.entrance_loss;
        }
        double degrees = alone ? own : freedom;
        each->wall_stress = larger_of(
            (rd_estimate){0, sqrt(scattered.wall_stress), degrees},
            (rd_estimate){each->wall_stress.value, sqrt(stated.wall_stress), each->u_freedom});
        each->entrance_loss = larger_of(
            (rd_estimate){0, sqrt(scattered.entrance_loss), degrees},
            (rd_estimate){each->entrance_loss.value, sqrt(stated.entrance_loss), each->u_freedom});
    }
}

/* To first order, a unit coefficient adds half its square to each pressure. */
static double bend_at(const rd_bagley *self, size_t i)
{
    return pow(polynomial(self->unbounded, self->length_ratios[i]), 2) / 2;
}

/* The part of that which passes for a straight line. */
static rd_bagley_shift straight_part(const rd_bagley *self)
{
    rd_bagley_shift sum = {0};
    for (size_t i = 0; i < self->count; i++) {
        rd_bagley_shift own = rd_bagley_shift_by(self, self->length_ratios[i], bend_at(self, i));
        sum.wall_stress += own.wall_stress;
        sum.entrance_loss += own.entrance_loss;
    }
    return sum;
}

double rd_bagley_bend_error(const rd_bagley *self, double coefficient)
{
    return self->degree == 1 ? coefficient * straight_part(self).wall_stress : 0;
}

rd_estimate rd_bagley_bend(const rd_bagley *fits, size_t count)
{
    double bends = 0, products = 0, squares = 0, freedom = -1, stated = 0, whole = 0;
    for (const rd_bagley *each = fits; each < fits + count; each++) {
        if (each->degree != 1 || freedom_of(each) == 0)
            continue;
        rd_bagley_shift line = straight_part(each);
        double weight = pow(gsl_stats_mean(each->drops, 1, each->count), -2), lever = 0;
        for (size_t i = 0; i < each->count; i++) {
            double x = each->length_ratios[i];
            double bend = bend_at(each, i) - line.entrance_loss - 4 * line.wall_stress * x;
            double residual = each->drops[i] - polynomial(each->unbounded, x);
            whole += weight * pow(bend_at(each, i), 2);
            bends += weight * bend * bend;
            products += weight * bend * residual;
            squares += weight * residual * residual;
            lever = hypot(lever, weight * bend * each->drops[i]);
        }
        /* A die's error is the same at every rate, so it does not average out. */
        stated += lever * each->u_dies;
        freedom += freedom_of(each);
    }
    /* Repeats in two dies leave degrees of freedom, but no room for a bend. */
    if (freedom < 1 || bends < 1e-6 * whole)
        return (rd_estimate){NAN, NAN};
    double variance = fmax(squares - products * products / bends, 0) / freedom;
    rd_estimate bend = {products / bends, sqrt(variance / bends), freedom};
    return rd_estimate_widened(bend, stated / bends, 0);
}
