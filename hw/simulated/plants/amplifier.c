#include "hw/simulated/plants/amplifier.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"

/* The recurrence of Cox and de Boor, on knots at the whole numbers. */
static void weigh_taps(double weights[RD_AMPLIFIER_TAPS], double fraction)
{
    weights[0] = 1;
    for (int degree = 1; degree < RD_AMPLIFIER_TAPS; degree++) {
        for (int tap = degree; tap >= 0; tap--) {
            double x = fraction + tap, earlier = tap ? weights[tap - 1] : 0;
            weights[tap] = (x * weights[tap] + (degree + 1 - x) * earlier) / degree;
        }
    }
}

void rd_amplifier_setup(rd_amplifier *self, double lag, size_t steps, double volts)
{
    self->follow = lag > 0 ? -expm1(-1 / lag) : 1;
    for (size_t tap = 0; tap < RD_AMPLIFIER_TAPS; tap++)
        self->levels[tap] = volts;
    self->weights = rd_allocate(steps, sizeof *self->weights);
    for (size_t step = 0; step < steps; step++)
        weigh_taps(self->weights[step], (double)(step + 1) / (double)steps);
}

void rd_amplifier_release(rd_amplifier *self)
{
    free(self->weights);
}

void rd_amplifier_hold(rd_amplifier *self, double volts)
{
    memmove(self->levels + 1, self->levels, sizeof self->levels - sizeof *self->levels);
    self->levels[0] += self->follow * (volts - self->levels[0]);
}

double rd_amplifier_command(const rd_amplifier *self, size_t step)
{
    double sum = 0;
    for (size_t tap = 0; tap < RD_AMPLIFIER_TAPS; tap++)
        sum += self->weights[step][tap] * self->levels[tap];
    return sum;
}
