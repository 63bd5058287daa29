#include "hw/simulated/output.h"

#include <errno.h>
#include <math.h>

#include "base/memory.h"

enum { LEVELS = 1 << 16 };

void rd_simulated_output_setup(rd_simulated_output *self, const rd_output_plan *plan,
                               double scan_rate)
{
    self->plan = *plan;
    self->samples_per_scan = plan->rate / scan_rate;
    self->capacity = ceil(plan->lead * plan->rate);
    self->queue = rd_allocate(self->capacity, sizeof *self->queue);
    self->level = plan->safe_level;
}

void rd_simulated_output_release(rd_simulated_output *self)
{
    free(self->queue);
}

void rd_simulated_output_halt(rd_simulated_output *self)
{
    atomic_store(&self->halted, true);
}

static void heed_halt(rd_simulated_output *self)
{
    if (!atomic_load(&self->halted))
        return;
    atomic_store(&self->halted, false);
    self->running = self->underrun = self->is_held = false;
    self->count = 0;
    self->level = self->plan.safe_level;
}

size_t rd_simulated_output_room(rd_simulated_output *self)
{
    heed_halt(self);
    return self->capacity - self->count;
}

static double quantise(const rd_volt_range *span, double volts)
{
    double step = (span->high - span->low) / LEVELS;
    return fmin(fmax(round(volts / step) * step, span->low), span->high);
}

bool rd_simulated_output_write(rd_simulated_output *self, const double *volts, size_t count)
{
    if (count > rd_simulated_output_room(self) || self->underrun) {
        errno = self->underrun ? EPIPE : EAGAIN;
        return false;
    }
    for (size_t i = 0; i < count; i++)
        self->queue[(self->head + self->count++) % self->capacity] =
            isfinite(volts[i]) ? quantise(&self->plan.span, volts[i]) : self->plan.safe_level;
    if (!self->running && count > 0) {
        self->running = true;
        self->owed = 1;
    }
    return true;
}

bool rd_simulated_output_hold(rd_simulated_output *self, double volts)
{
    heed_halt(self);
    errno = EPIPE;
    if (self->underrun)
        return false;
    self->level = isfinite(volts) ? quantise(&self->plan.span, volts) : self->plan.safe_level;
    return self->is_held = true;
}

double rd_simulated_output_next(rd_simulated_output *self)
{
    heed_halt(self);
    while (self->running && self->owed >= 1) {
        if (self->count == 0) {
            rd_simulated_output_starve(self);
            break;
        }
        self->level = self->queue[self->head];
        self->head = self->head + 1 < self->capacity ? self->head + 1 : 0;
        self->count--;
        self->owed--;
    }
    self->owed += self->samples_per_scan;
    return self->level;
}

void rd_simulated_output_starve(rd_simulated_output *self)
{
    self->underrun |= self->running || self->is_held;
    self->running = false;
    self->count = 0;
}
