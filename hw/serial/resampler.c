#include "hw/serial/resampler.h"

#include <math.h>
#include <string.h>

/* The grid follows even readings whose rate is this near to its own, so that they stay exact. */
static const double MOST_SLEW = 3e-4, SLEW_GAIN = 0.02;
/* In periods: a curve through two readings this close would swing on their noise. */
static const double CROWDED = 0.25;

void rd_resampler_restart(rd_resampler *self, double time)
{
    self->next = time;
    self->count = self->passed = 0;
}

void rd_resampler_add(rd_resampler *self, const rd_timed_scan *reading)
{
    if (self->count == RD_COUNT(self->points)) {
        memmove(self->points, self->points + 1, --self->count * sizeof *self->points);
        self->passed--;
    }
    self->points[self->count++] = *reading;
}

static void interpolate(const rd_resampler *self, rd_timed_scan *scan)
{
    const rd_timed_scan *after = &self->points[self->passed], *before = after - 1;
    double crowded = CROWDED * self->period, weights[RD_COUNT(self->points)];
    bool is_wide = after->time - before->time > crowded;
    const rd_timed_scan *first =
        before - (is_wide && self->passed > 1 && before->time - before[-1].time > crowded);
    size_t count = (size_t)(after - first) + 1 + (is_wide && after[1].time - after->time > crowded);
    for (size_t i = 0; i < count; i++) {
        weights[i] = 1;
        for (size_t k = 0; k < count; k++)
            weights[i] *=
                k == i ? 1 : (self->next - first[k].time) / (first[i].time - first[k].time);
    }
    for (size_t c = 0; c < self->layout->channel_count; c++) {
        double sum = 0, most = self->layout->channels[c].max_code;
        for (size_t i = 0; i < count; i++)
            sum += weights[i] * first[i].codes[c];
        /* Clipping must stay in sight. */
        if (before->codes[c] == 0 || after->codes[c] == 0)
            sum = 0;
        if (before->codes[c] == most || after->codes[c] == most)
            sum = most;
        scan->codes[c] = (uint32_t)fmin(fmax(round(sum), 0), most);
    }
    scan->time = self->next;
}

bool rd_resampler_take(rd_resampler *self, rd_timed_scan *scan)
{
    while (self->passed < self->count &&
           self->points[self->passed].time < self->next - self->on_time)
        self->passed++;
    if (self->passed == self->count)
        return false;
    double late = self->points[self->passed].time - self->next, most = MOST_SLEW * self->period;
    if (late <= self->on_time || self->passed == 0) {
        *scan = self->points[self->passed++];
        self->next += fmin(fmax(SLEW_GAIN * late, -most), most);
    } else if (self->passed + 1 < self->count) {
        interpolate(self, scan);
    } else {
        return false;
    }
    self->next += self->period;
    return true;
}
