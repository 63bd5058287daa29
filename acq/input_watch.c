#include "acq/input_watch.h"

/* A loose wire is one fault until it has held for so many seconds. */
static const double MENDED_AFTER = 1;

static void post(rd_input_watch *self, rd_finding finding)
{
    rd_finding *slot = rd_ring_reserve(self->exchange->findings, sizeof finding);
    if (!slot)
        return;
    *slot = finding;
    rd_ring_commit(self->exchange->findings);
    self->has_news = true;
}

/* After the findings, so that whoever sees this has those too. */
static void pass_judgement(rd_input_watch *self)
{
    uint64_t before = self->exchange->judged;
    self->has_news |= before < self->awaited && before < self->clock.judged;
    atomic_store_explicit(&self->exchange->measured_rate, self->clock.rate, memory_order_relaxed);
    atomic_store_explicit(&self->exchange->judged, self->clock.judged, memory_order_release);
}

static void tell(rd_input_watch *self, rd_clock_finding found, uint64_t scan)
{
    static const rd_finding_kind KINDS[] = {[RD_CLOCK_WRONG] = RD_FOUND_CLOCK_WRONG,
                                            [RD_CLOCK_RIGHT_AGAIN] = RD_FOUND_CLOCK_RIGHT,
                                            [RD_CLOCK_LOST_SCANS] = RD_FOUND_SCANS_MISSING,
                                            [RD_CLOCK_UNSURE] = RD_FOUND_CLOCK_UNSURE};
    if (found.kind == RD_CLOCK_LOST_SCANS)
        self->clock.judged = scan;
    if (found.kind != RD_CLOCK_NO_NEWS)
        post(self, (rd_finding){KINDS[found.kind], found.first_scan, scan, self->clock.rate});
    pass_judgement(self);
}

void rd_input_watch_start(rd_input_watch *self, uint64_t scan)
{
    if (scan == 0)
        rd_clock_check_init(&self->clock, self->layout);
    rd_clock_check_restart(&self->clock, scan);
    pass_judgement(self);
}

static bool is_broken(const rd_layout *sensors, size_t channel, rd_block block)
{
    uint32_t lowest = UINT32_MAX;
    for (size_t scan = 0; scan < block.count; scan++) {
        uint32_t code = rd_layout_code(sensors, block.scans, scan, channel);
        lowest = code < lowest ? code : lowest;
    }
    return rd_channel_is_broken(&sensors->channels[channel], lowest);
}

static void check_loops(rd_input_watch *self, rd_block block, const rd_layout *sensors)
{
    for (size_t i = 0; i < sensors->channel_count; i++) {
        if (sensors->channels[i].broken_below == 0 || !is_broken(sensors, i, block))
            continue;
        if (!(self->broken >> i & 1))
            post(self, (rd_finding){RD_FOUND_WIRE_BROKEN, block.first_scan, .channel = i});
        self->broken |= UINT32_C(1) << i;
        self->last_broken = block.first_scan + block.count;
    }
    if (self->broken &&
        (double)block.first_scan > (double)self->last_broken + MENDED_AFTER * sensors->rate) {
        post(self, (rd_finding){RD_FOUND_WIRES_WHOLE, block.first_scan});
        self->broken = 0;
    }
}

bool rd_input_watch_check(rd_input_watch *self, rd_block block, int64_t arrived,
                          const rd_layout *sensors)
{
    uint64_t end = block.first_scan + block.count;
    check_loops(self, block, sensors);
    rd_clock_finding found = rd_clock_check_observe(&self->clock, end, arrived);
    tell(self, found, end);
    return found.kind != RD_CLOCK_LOST_SCANS;
}

void rd_input_watch_conclude(rd_input_watch *self, uint64_t scan)
{
    if (scan > self->clock.judged)
        tell(self, rd_clock_check_conclude(&self->clock, scan), scan);
}
