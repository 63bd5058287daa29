#include "acq/acquisition.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/clock.h"
#include "base/memory.h"

/* Records leave this much of the ring to the notices that must never be lost. */
enum { NOTICE_HEADROOM = 64 << 10, OUTPUT_BATCH = 512 };

static const int64_t STOPPED_NAP = 5 * RD_NS_PER_MS;

struct rd_acquisition {
    rd_outbox outbox;
    rd_device *device;
    rd_exchange *exchange;
    uint64_t last_scan; /* the run ends before this one */
    int64_t stall;

    rd_setup *setup, *pending;
    bool running, tripped, ended, has_news;
    uint64_t next_scan;
    int64_t due;        /* of the last scan read; 0 before the first */
    int64_t last_heard; /* from the input */
    rd_chunk *chunk;    /* reserved in the ring, and being filled */
    rd_stimulus stimulus;
};

static bool post(rd_acquisition *self, const rd_notice *notice, const void *record, size_t size)
{
    rd_ring *ring = self->exchange->notices;
    bool may_be_lost = notice->kind == RD_NOTICE_RECORD || notice->kind == RD_NOTICE_OVERRUN;
    if (may_be_lost && !rd_ring_reserve(ring, sizeof *notice + size + NOTICE_HEADROOM))
        return false;
    rd_notice *slot = rd_ring_reserve(ring, sizeof *notice + size);
    if (!slot)
        return false;
    *slot = *notice;
    if (size)
        memcpy(slot->record, record, size);
    slot->block_end = self->next_scan;
    slot->due = self->due;
    slot->posted = self->device->layout.paced ? rd_clock_monotonic() : 0;
    rd_ring_commit(ring);
    return self->has_news = true;
}

static void post_record(rd_outbox *outbox, uint64_t first_scan, const void *record, size_t size)
{
    rd_acquisition *self = (rd_acquisition *)outbox;
    if (!post(self, &(rd_notice){.kind = RD_NOTICE_RECORD, .scan = first_scan}, record, size))
        self->exchange->lost_records++;
}

static void wake_publisher(rd_acquisition *self)
{
    if (self->has_news && self->device->layout.paced)
        eventfd_write(self->exchange->wakeup, 1);
    self->has_news = false;
}

static void close_chunk(rd_acquisition *self)
{
    if (!self->chunk)
        return;
    self->chunk->due = self->due;
    rd_ring_commit(self->exchange->chunks);
    self->chunk = NULL;
    self->has_news = true;
}

static void keep_counts(rd_acquisition *self, rd_block block)
{
    size_t scan_size = rd_layout_scan_size(&self->device->layout),
           most = self->exchange->chunk_scans;
    for (size_t done = 0; most && done < block.count;) {
        if (!self->chunk) {
            self->chunk =
                rd_ring_reserve(self->exchange->chunks, sizeof(rd_chunk) + most * scan_size);
            if (!self->chunk) {
                self->exchange->lost_chunks++;
                return;
            }
            *self->chunk = (rd_chunk){.first_scan = block.first_scan + done};
        }
        size_t room = most - self->chunk->count;
        size_t count = block.count - done < room ? block.count - done : room;
        memcpy(self->chunk->scans + self->chunk->count * scan_size,
               (const char *)block.scans + done * scan_size, count * scan_size);
        done += count;
        if ((self->chunk->count += count) == most)
            close_chunk(self);
    }
}

static void make_safe(rd_acquisition *self)
{
    if (self->device->layout.output_rate > 0)
        self->device->operations->output_safe(self->device);
    self->stimulus = (rd_stimulus){0};
}

static void trip(rd_acquisition *self, rd_notice notice)
{
    if (self->tripped)
        return;
    make_safe(self);
    self->tripped = true;
    notice.kind = RD_NOTICE_TRIP;
    notice.scan = self->next_scan;
    post(self, &notice, NULL, 0);
}

static void drive(rd_acquisition *self)
{
    if (self->tripped || !self->running || self->stimulus.plan.kind == RD_STIMULUS_NONE)
        return;
    const rd_device_operations *operations = self->device->operations;
    for (size_t room = operations->output_room(self->device); room > 0;) {
        double volts[OUTPUT_BATCH];
        size_t count = room < OUTPUT_BATCH ? room : OUTPUT_BATCH;
        rd_stimulus_generate(&self->stimulus, volts, count);
        if (!operations->output_write(self->device, volts, count)) {
            trip(self, (rd_notice){.cause = RD_TRIP_OUTPUT, .error_number = errno});
            return;
        }
        room -= count;
    }
}

static void interrupt_meter(rd_acquisition *self)
{
    if (self->setup)
        self->setup->method->meter->interrupt(self->setup->meter, &self->outbox);
}

static void install_pending(rd_acquisition *self, uint64_t scan)
{
    rd_setup *setup = self->setup = self->pending;
    self->pending = NULL;
    rd_setup_begin(setup, scan);
    if (!self->tripped)
        rd_stimulus_follow(&self->stimulus, &setup->drive.stimulus);
    if (self->device->operations->set_temperature && !isnan(setup->temperature))
        self->device->operations->set_temperature(self->device, setup->temperature);
    post(self, &(rd_notice){.kind = RD_NOTICE_SETUP, .scan = scan, .setup = setup}, NULL, 0);
}

static void replace_pending(rd_acquisition *self, rd_setup *setup)
{
    if (self->pending)
        post(self, &(rd_notice){.kind = RD_NOTICE_SUPERSEDED, .setup = self->pending}, NULL, 0);
    self->pending = setup;
}

static void stop_stream(rd_acquisition *self)
{
    make_safe(self);
    if (self->running)
        self->device->operations->stop(self->device);
    self->running = false;
    close_chunk(self);
}

static void end(rd_acquisition *self, int error_number)
{
    stop_stream(self);
    replace_pending(self, NULL);
    self->ended = true;
    post(self,
         &(rd_notice){.kind = RD_NOTICE_END, .scan = self->next_scan, .error_number = error_number},
         NULL, 0);
}

/* No card counts the scans that it missed, so the host's clock must. Returns that estimate. */
static uint64_t start_stream(rd_acquisition *self)
{
    const rd_layout *layout = &self->device->layout;
    self->running = self->device->operations->start(self->device);
    if (!self->running) {
        end(self, errno);
        return 0;
    }
    self->last_heard = rd_clock_monotonic();
    if (self->next_scan == 0)
        return 0;
    double pause = layout->paced ? 1e-9 * (double)(self->last_heard - self->due) : 0;
    uint64_t lost = (uint64_t)fmax(1, round(pause * layout->rate));
    self->next_scan += lost;
    self->due = self->last_heard;
    return lost;
}

static void obey(rd_acquisition *self, const rd_request *request)
{
    if (request->kind == RD_STOP) {
        stop_stream(self);
        interrupt_meter(self);
        return;
    }
    if (request->kind == RD_CLEAR) {
        self->tripped = false;
        self->last_heard = rd_clock_monotonic();
        post(self, &(rd_notice){.kind = RD_NOTICE_CLEARED, .scan = self->next_scan}, NULL, 0);
        return;
    }
    replace_pending(self, request->setup);
    if (request->kind == RD_CHANGE)
        return;
    if (!self->running)
        start_stream(self);
    if (!self->ended)
        install_pending(self, self->next_scan);
}

static void recover_from_overrun(rd_acquisition *self)
{
    self->exchange->overruns++;
    close_chunk(self);
    self->device->operations->stop(self->device);
    uint64_t lost = start_stream(self);
    if (self->ended)
        return;
    post(self, &(rd_notice){.kind = RD_NOTICE_OVERRUN, .scan = self->next_scan, .lost = lost}, NULL,
         0);
    interrupt_meter(self);
    /* A chirp or a steady round begins again, as its meter does. */
    if (!self->tripped && self->stimulus.plan.kind != RD_STIMULUS_TONES)
        rd_stimulus_follow(&self->stimulus, &self->setup->drive.stimulus);
}

static void process(rd_acquisition *self, const rd_reading *reading)
{
    uint64_t left = self->last_scan > self->next_scan ? self->last_scan - self->next_scan : 0;
    rd_block block = {reading->scans, reading->count < left ? reading->count : left,
                      self->next_scan};
    self->next_scan += block.count;
    self->due = reading->due;
    rd_breach breach;
    if (!self->tripped && rd_limits_breached(&self->setup->limits, &self->setup->layout,
                                             block.scans, block.count, &breach))
        trip(self, (rd_notice){.cause = RD_TRIP_LIMIT, .breach = breach});
    for (rd_block rest = block; rest.count > 0;) {
        if (self->pending && self->setup->method->meter->between_windows(self->setup->meter))
            install_pending(self, rest.first_scan);
        rd_setup_measure(self->setup, &rest, &self->outbox);
    }
    wake_publisher(self); /* a result should not wait for the rest */
    keep_counts(self, block);
    self->exchange->scans += block.count;
    if (self->next_scan >= self->last_scan)
        end(self, 0);
}

static void time_stages(rd_acquisition *self, const rd_reading *reading, int64_t read)
{
    const rd_layout *layout = &self->device->layout;
    rd_histogram *latency = self->exchange->latency;
    int64_t done = rd_clock_monotonic();
    rd_histogram_add(&latency[RD_STAGE_WAKE_UP], reading->woke - reading->due);
    rd_histogram_add(&latency[RD_STAGE_READ], read - reading->woke);
    rd_histogram_add(&latency[RD_STAGE_PROCESSING], done - read);
    if (1e-9 * (double)(done - reading->due) > (double)layout->block_scans / layout->rate)
        self->exchange->missed_deadlines++;
}

static void acquire(rd_acquisition *self)
{
    rd_reading reading = {0};
    rd_read_status status = self->device->operations->read(self->device, &reading);
    int error_number = errno;
    int64_t now = rd_clock_monotonic();
    if (status == RD_READ_OVERRUN) {
        recover_from_overrun(self);
    } else if (status != RD_READ_OK) {
        end(self, status == RD_READ_END ? 0 : error_number);
    } else if (reading.count > 0) {
        self->last_heard = now;
        process(self, &reading);
        if (self->device->layout.paced)
            time_stages(self, &reading, now);
    } else if (now - self->last_heard > self->stall) {
        trip(self, (rd_notice){.cause = RD_TRIP_STALL});
    }
}

bool rd_acquisition_step(rd_acquisition *self)
{
    if (self->exchange->quit && !self->ended)
        end(self, 0);
    size_t size = 0;
    const rd_request *request = NULL;
    while (!self->ended && (request = rd_ring_peek(self->exchange->requests, &size))) {
        obey(self, request);
        rd_ring_release(self->exchange->requests);
    }
    drive(self);
    wake_publisher(self);
    if (self->running)
        acquire(self);
    else if (!self->ended && self->device->layout.paced)
        rd_clock_sleep_until(rd_clock_monotonic() + STOPPED_NAP);
    wake_publisher(self);
    return !self->ended;
}

rd_acquisition *rd_acquisition_create(rd_device *device, rd_exchange *exchange,
                                      const rd_settings *settings)
{
    const rd_layout *layout = &device->layout;
    double scans = round(rd_settings_number(settings, "duration") * layout->rate);
    /* A slow card is not stalled merely because its next scans are not yet due. */
    double stall = fmax(rd_settings_number(settings, "limits.stall"),
                        2 * (double)layout->block_scans / layout->rate);
    rd_acquisition *self = rd_allocate_aligned(1, sizeof *self);
    self->outbox.post = post_record;
    self->device = device;
    self->exchange = exchange;
    self->last_scan = scans < 0x1p63 ? (uint64_t)scans : UINT64_MAX;
    self->stall = (int64_t)(1e9 * stall);
    return self;
}

void rd_acquisition_destroy(rd_acquisition *self)
{
    free(self);
}
