#include "hw/paced_output.h"

#include <errno.h>
#include <math.h>

#include "base/clock.h"

enum { WRITER_PATIENCE_MS = 20 };

void rd_paced_output_setup(rd_paced_output *self, rd_device *device, double lead)
{
    rd_layout *layout = &device->layout;
    layout->output_is_paced = true;
    layout->output_rate = layout->rate / (double)layout->block_scans;
    layout->output_lead = 1 / layout->output_rate;
    self->device = device;
    self->longest_pause = llround(lead * layout->output_rate);
}

static bool has_paused(const rd_paced_output *self)
{
    return self->due - self->written > self->longest_pause;
}

size_t rd_paced_output_room(rd_paced_output *self, int64_t block)
{
    self->due = block;
    if (!self->is_running)
        self->written = block - 1;
    if (block - self->written > 1)
        self->device->late_writes++;
    return has_paused(self) ? 1 : block > self->written ? (size_t)(block - self->written) : 0;
}

bool rd_paced_output_write(rd_paced_output *self, const double *volts, size_t count,
                           bool (*set_level)(rd_device *device, double volts))
{
    /* To carry on would be a step, to wherever the stimulus has got meanwhile. */
    if (self->is_running && has_paused(self)) {
        errno = EPIPE;
        return false;
    }
    self->is_running = true;
    self->written += (int64_t)count;
    if (count == 0 || self->written < self->due)
        return true;
    self->is_writing = true;
    errno = ECANCELED;
    bool ok = !self->device->disarmed && set_level(self->device, volts[count - 1]);
    self->is_writing = false;
    return ok;
}

void rd_paced_output_rest(rd_paced_output *self)
{
    /* Another thread's level must not land after ours. The wait ends, as that thread may be us. */
    for (int waited = 0; waited < WRITER_PATIENCE_MS && self->is_writing; waited++)
        rd_clock_sleep_until(rd_clock_monotonic() + RD_NS_PER_MS);
    self->is_running = false;
}
