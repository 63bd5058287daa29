#include "hw/pacer.h"

#include <math.h>

#include "base/clock.h"

#define UNPACED_BLOCK 0.05
#define LONGEST_WAIT (100 * RD_NS_PER_MS)
enum { MAX_BLOCK_SCANS = 8192 };

void rd_pacer_setup(rd_pacer *self, rd_layout *layout, const rd_settings *settings, double longest)
{
    layout->paced = rd_settings_flag(settings, "device.paced");
    double block = layout->paced || rd_settings_stated(settings, "device.block")
                       ? rd_settings_number(settings, "device.block")
                       : UNPACED_BLOCK;
    layout->block_scans =
        fmax(1, fmin(round(fmin(block, longest) * layout->rate), MAX_BLOCK_SCANS));
    layout->arrival_jitter = RD_HOST_CLOCK_JITTER;
    double buffer = rd_settings_number(settings, "device.buffer") * layout->rate;
    *self = (rd_pacer){.layout = layout,
                       .rate = layout->rate,
                       .buffer_scans = fmax(buffer, 2 * (double)layout->block_scans)};
}

void rd_pacer_start(rd_pacer *self)
{
    self->origin = rd_clock_monotonic();
    self->taken = 0;
    self->overrun_at = UINT64_MAX;
}

static int64_t time_of(const rd_pacer *self, uint64_t scans)
{
    return self->origin + llround((double)scans / self->rate * RD_NS_PER_S);
}

double rd_pacer_backlog(const rd_pacer *self)
{
    int64_t late = self->layout->paced ? rd_clock_monotonic() - time_of(self, self->taken) : 0;
    return 1e-9 * (double)late * self->rate;
}

static uint64_t smaller(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

rd_read_status rd_pacer_take(rd_pacer *self, uint64_t most, rd_reading *reading)
{
    int64_t now = rd_clock_monotonic();
    reading->count = smaller(most, self->layout->block_scans);
    reading->due = reading->woke = now;
    if (!self->layout->paced)
        return RD_READ_OK;

    if (now > time_of(self, self->taken + self->buffer_scans))
        self->overrun_at = smaller(self->overrun_at, self->taken + self->buffer_scans);
    reading->count = smaller(reading->count, self->overrun_at - self->taken);
    if (reading->count == 0)
        return RD_READ_OVERRUN;

    reading->due = time_of(self, self->taken + reading->count);
    if (reading->due > now + LONGEST_WAIT) {
        reading->count = 0;
        reading->due = now + LONGEST_WAIT;
    }
    if (reading->due > now) {
        rd_clock_sleep_until(reading->due);
        reading->woke = rd_clock_monotonic();
    }
    reading->arrived = reading->due;
    self->taken += reading->count;
    return RD_READ_OK;
}
