#include "dsp/harmonic_canceller.h"

#include <math.h>

/* Of the fundamental: a harmonic that is left alone, and the greatest correction. */
static const double PURE = 3e-4, MOST = 1;
static const double NOISE_DEVIATIONS = 3.5, SHARE_CORRECTED = 0.9;
enum { MOST_FAILURES = 3 };

static void add(rd_canceller *self, size_t orders, double measured, double phase, double turn)
{
    double complex step = cexp(-I * phase), tone = 1;
    double rest = measured - self->mean - creal(self->fundamental * conj(step));
    for (size_t order = 0; order <= orders; order++, tone *= step)
        self->sums[order] += rest * turn / M_PI * tone;
    self->turned += turn;
}

static void end_cycle(rd_canceller *self, const rd_canceller_plan *plan)
{
    self->mean += creal(self->sums[0]) / 2;
    self->fundamental += self->sums[1];
    double size = cabs(self->fundamental), residue = 0;
    double floor = fmax(PURE * size, NOISE_DEVIATIONS * plan->noise * sqrt(2 / self->count));
    for (size_t order = 2; order <= plan->orders; order++)
        residue = fmax(residue, cabs(self->sums[order]));
    /* Noise, or a sample that keeps changing, sets a floor of its own. */
    if (self->cycles++ > 0 && residue > 0.8 * self->least_residue)
        self->failures++;
    else
        self->least_residue = residue;
    self->is_settled =
        residue <= floor * (self->is_settled ? 2 : 1) || self->failures >= MOST_FAILURES;
    for (size_t order = 2; !self->is_settled && order <= plan->orders; order++) {
        double complex wanted =
            self->corrections[order] - SHARE_CORRECTED * self->sums[order] / plan->response[order];
        if (cabs(wanted) <= MOST * size)
            self->corrections[order] = wanted;
    }
    for (size_t order = 0; order <= plan->orders; order++)
        self->sums[order] = 0;
    self->turned = self->count = 0;
}

bool rd_canceller_step(rd_canceller *self, const rd_canceller_plan *plan, double measured,
                       double phase, double turn)
{
    if (self->cycles == 0 && self->count == 0)
        self->mean = measured;
    double inside = fmin(turn, 2 * M_PI - self->turned);
    add(self, plan->orders, measured, phase, inside);
    self->count++;
    if (inside == turn)
        return false;
    end_cycle(self, plan);
    add(self, plan->orders, measured, phase, turn - inside);
    return true;
}

double rd_canceller_correction(const rd_canceller *self, const rd_canceller_plan *plan,
                               double phase)
{
    double complex step = cexp(I * phase), sum = 0;
    for (size_t order = plan->orders; order >= 1; order--)
        sum = (sum + self->corrections[order]) * step;
    return creal(sum);
}

void rd_canceller_restart(rd_canceller *self, double scale)
{
    rd_canceller fresh = {0};
    for (size_t order = 0; order <= RD_CANCELLED_ORDERS; order++)
        fresh.corrections[order] = self->corrections[order] * scale;
    *self = fresh;
}
