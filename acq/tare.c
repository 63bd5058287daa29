#include "acq/tare.h"

#include <math.h>

#include "base/memory.h"

/* A mean is of evenly spaced scans, at most POINTS of them unless one cycle needs more. */
enum { POINTS = 1024, MOST_POINTS = 16384, POINTS_PER_CYCLE = 32 };

static const double SECONDS = 0.5;
/* A mean is compared with those that ended up to this share of its length earlier. */
static const double LOOK_BACK = 0.25;
/* By how much they may differ: in standard errors, and as a share of the converter's range. */
static const double STANDARD_ERRORS = 5, LEEWAY = 1e-4;
/* A client's own retries outlast a wait of this many seconds. */
static const double SHORT_WAIT = 1.5;

struct rd_tare {
    double period;       /* as the setup gave it */
    double step;         /* scans from one point to the next */
    size_t cycle, whole; /* the points in the shortest mean, and in the longest */

    uint64_t first_scan, next_scan, points;
    size_t channel_count, capacity;
    uint32_t *codes; /* a ring of scans */
};

rd_tare *rd_tare_create(void)
{
    return rd_allocate(1, sizeof(rd_tare));
}

void rd_tare_destroy(rd_tare *self)
{
    if (self)
        free(self->codes);
    free(self);
}

static size_t look_back(size_t points)
{
    return (size_t)ceil(LOOK_BACK * (double)points);
}

static void begin(rd_tare *self, const rd_setup *setup, uint64_t first_scan)
{
    double wanted = SECONDS * setup->layout.rate;
    double period = setup->period > 0 ? setup->period * setup->layout.rate : wanted;
    double cycles = fmin(ceil(wanted / period), (double)POINTS / POINTS_PER_CYCLE);
    double needed = POINTS_PER_CYCLE * setup->drive.highest * setup->period / (2 * M_PI);
    self->period = setup->period;
    self->cycle = (size_t)fmin(fmax(POINTS / cycles, needed), MOST_POINTS / cycles);
    self->whole = self->cycle * (size_t)cycles;
    self->step = period / (double)self->cycle;
    self->first_scan = first_scan;
    self->points = 0;
    self->channel_count = setup->layout.channel_count;
    self->capacity = self->whole + look_back(self->whole);
    self->codes =
        rd_reallocate(self->codes, self->capacity * self->channel_count, sizeof(uint32_t));
}

void rd_tare_add(rd_tare *self, const rd_setup *setup, rd_block block)
{
    if (!self->codes || block.first_scan != self->next_scan || setup->period != self->period)
        begin(self, setup, block.first_scan);
    self->next_scan = block.first_scan + block.count;
    /* Of a long block, only the end will still be in the ring. */
    double end = (double)(self->next_scan - self->first_scan) / self->step;
    self->points = (uint64_t)fmax((double)self->points, end - (double)self->capacity - 1);
    for (;; self->points++) {
        uint64_t scan = self->first_scan + (uint64_t)((double)self->points * self->step);
        if (scan >= self->next_scan)
            return;
        uint32_t *codes = &self->codes[self->points % self->capacity * self->channel_count];
        for (size_t i = 0; i < self->channel_count; i++)
            codes[i] = rd_layout_code(&setup->layout, block.scans, scan - block.first_scan, i);
    }
}

static double code_at(const rd_tare *self, size_t channel, size_t age)
{
    return self->codes[(self->points - 1 - age) % self->capacity * self->channel_count + channel];
}

bool rd_tare_mean_code(const rd_tare *self, const rd_setup *setup, size_t channel, double *code,
                       rd_error *error)
{
    if (!self->codes)
        return rd_fail(error, "a tare needs counts: wait" RD_TRY_AGAIN);
    size_t count = self->whole;
    while (count > self->cycle && count + look_back(count) > self->points)
        count -= self->cycle;
    double missing = (double)(count + look_back(count)) - (double)self->points;
    double wait = missing * self->step / setup->layout.rate;
    if (wait > 0)
        return rd_fail(error, "a tare averages whole cycles, and needs %.2g s more of them: wait%s",
                       wait, wait < SHORT_WAIT ? RD_TRY_AGAIN : " until then");

    double sum = 0, changes = 0;
    for (size_t age = 0; age < count; age++) {
        sum += code_at(self, channel, age);
        changes += pow(code_at(self, channel, age + 1) - code_at(self, channel, age), 2);
    }
    *code = sum / (double)count;
    double drift = 0, greatest = 0;
    for (size_t age = 0; age < look_back(count); age++) {
        drift += code_at(self, channel, age + count) - code_at(self, channel, age);
        greatest = fmax(greatest, fabs(drift) / (double)count);
    }
    const rd_channel *own = &setup->layout.channels[channel];
    double noise = sqrt(changes / 2) / (double)count / fmin(1, self->step);
    return greatest <= STANDARD_ERRORS * noise + LEEWAY * own->max_code ||
           rd_fail(error, "%s is not steady enough for a tare; %s" RD_TRY_AGAIN, own->name,
                   setup->period > 0 ? "let it settle"
                                     : "let it settle or, if it oscillates, set `frequency`");
}
