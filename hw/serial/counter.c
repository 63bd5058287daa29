#include "hw/serial/counter.h"

#include <math.h>
#include <stddef.h>

#include "base/error.h"

static double advance(rd_counter *self, double count, double carry)
{
    self->step = self->has_begun ? count + carry - self->last : 0;
    self->has_begun = true;
    self->last = count;
    self->carried += carry;
    return count + self->carried;
}

/* A fast signal from a converter jumps far too, but not so suddenly and within so few bits. */
static double find_carry(const rd_counter *self, double count)
{
    static const double WRAPS[] = {0x1p16, 0x1p32};
    double surprise = self->last + self->step - count;
    for (size_t i = 0; i < RD_COUNT(WRAPS); i++)
        if (self->highest - self->lowest < WRAPS[i] && self->highest < WRAPS[i] &&
            self->lowest >= -WRAPS[i] / 2 && fabs(fabs(surprise) / WRAPS[i] - 1) < 0.125)
            return copysign(WRAPS[i], surprise);
    return 0;
}

double rd_counter_follow(rd_counter *self, double count)
{
    self->lowest = self->has_begun ? fmin(self->lowest, count) : count;
    self->highest = self->has_begun ? fmax(self->highest, count) : count;
    if (!self->has_begun)
        return advance(self, count, 0);
    return advance(self, count,
                   self->wrap > 0 ? self->wrap * round((self->last - count) / self->wrap)
                                  : find_carry(self, count));
}

double rd_counter_follow_clock(rd_counter *self, double ticks)
{
    /* The last two are those of a 32-bit clock that is printed in a larger unit. */
    static const double WRAPS[] = {0x1p16, 0x1p24, 0x1p31, 0x1p32, 0x1p32 / 1e3, 0x1p32 / 1e6};
    for (size_t i = 0; self->has_begun && ticks < self->last && i < RD_COUNT(WRAPS); i++) {
        double step = ticks + WRAPS[i] - self->last;
        if (step > 0 && step <= fmax(WRAPS[i] / 4096, 4 * self->step))
            return advance(self, ticks, WRAPS[i]);
    }
    return advance(self, ticks, 0);
}
