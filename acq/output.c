#include "acq/output.h"

enum { BATCH = 512 };

static double scan_of(const rd_output *self, uint64_t sample)
{
    const rd_layout *layout = &self->device->layout;
    return self->first_scan + (double)sample * (layout->rate / layout->output_rate);
}

double rd_output_follow(rd_output *self, const rd_stimulus_plan *plan, uint64_t next_scan)
{
    if (!self->stimulus.plan.shape) {
        self->first_scan = (double)next_scan;
        self->samples = 0;
    }
    return rd_stimulus_follow(&self->stimulus, plan, scan_of(self, self->samples));
}

/* A full queue is as long as it was at the start, which tells where the output stands. */
static void find_place(rd_output *self, uint64_t next_scan, bool is_first)
{
    double ahead = scan_of(self, self->samples) - (double)next_scan;
    if (is_first)
        self->depth = ahead;
    if (self->is_misplaced) {
        self->first_scan += self->depth - ahead;
        rd_stimulus_delay(&self->stimulus, self->depth - ahead);
    }
    self->is_misplaced = false;
}

bool rd_output_fill(rd_output *self, uint64_t next_scan)
{
    if (!self->stimulus.plan.shape)
        return true;
    const rd_device_operations *operations = self->device->operations;
    bool is_first = self->samples == 0;
    for (size_t room = operations->output_room(self->device); room > 0;) {
        double volts[BATCH];
        size_t count = room < BATCH ? room : BATCH;
        for (size_t i = 0; i < count; i++)
            volts[i] = self->safe_level +
                       rd_stimulus_level(&self->stimulus, scan_of(self, self->samples++));
        self->has_moved = true;
        if (!operations->output_write(self->device, volts, count))
            return false;
        room -= count;
    }
    find_place(self, next_scan, is_first);
    return true;
}

bool rd_output_make_safe(rd_output *self)
{
    self->stimulus = (rd_stimulus){0};
    if (self->has_moved && self->device->operations->output_safe(self->device))
        self->has_moved = false;
    return !self->has_moved;
}
