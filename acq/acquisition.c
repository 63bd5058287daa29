#include "acq/acquisition.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/eventfd.h>

#include "acq/input_watch.h"
#include "acq/output.h"
#include "base/clock.h"
#include "base/memory.h"

/* Records leave this much of the ring to the notices that must never be lost. */
enum { NOTICE_HEADROOM = 64 << 10, LAST_SAFE_ATTEMPTS = 200 };

static const int64_t NAP = 5 * RD_NS_PER_MS;
static const double REST_REPORTS = 0.1; /* seconds apart */

struct rd_acquisition {
    rd_outbox outbox;
    rd_device *device;
    rd_exchange *exchange;
    uint64_t last_scan; /* the run ends before this one */
    int64_t stall;

    rd_setup *setup, *pending;
    bool running, tripped, unsafe, ended, has_news;
    uint64_t next_scan;
    int64_t due;               /* of the last scan read; 0 before the first */
    int64_t last_checked;      /* when a scan last met the limits; 0 while that does not matter */
    bool overruns_on;          /* no scan has come since the last overrun */
    uint64_t untold_loss;      /* in those that followed it */
    char cause[RD_CAUSE_SIZE]; /* that the device gave for that overrun, or for its failure */
    rd_output output;
    rd_sensor_check sensor;
    rd_speed_watch speed;
    uint64_t rested;     /* scans since the last notice of rest */
    double temperatures; /* their sum */
    bool has_told_probe;
    rd_input_watch watch;
};

static bool post(rd_acquisition *self, const rd_notice *notice, const void *record, size_t size)
{
    rd_ring *ring = self->exchange->notices;
    bool may_be_lost = notice->kind == RD_NOTICE_RECORD || notice->kind == RD_NOTICE_OVERRUN ||
                       notice->kind == RD_NOTICE_AT_REST;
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
    self->watch.awaited = self->next_scan;
    rd_notice notice = {.kind = RD_NOTICE_RECORD,
                        .scan = first_scan,
                        .is_unsettled = first_scan < self->output.feedback.steady_from};
    if (!post(self, &notice, record, size))
        self->exchange->lost_records++;
}

static void wake_publisher(rd_acquisition *self)
{
    if ((self->has_news || self->watch.has_news) && self->device->layout.paced)
        eventfd_write(self->exchange->wakeup, 1);
    self->has_news = self->watch.has_news = false;
}

static void close_chunk(rd_acquisition *self)
{
    self->has_news |= rd_exchange_close_chunk(self->exchange, self->due);
}

/* Every step tries again until it has worked. */
static void make_safe(rd_acquisition *self)
{
    bool was_unsafe = self->unsafe;
    self->unsafe = !rd_output_make_safe(&self->output);
    self->sensor = (rd_sensor_check){.rest_code = self->sensor.rest_code};
    if (self->unsafe != was_unsafe)
        post(self,
             &(rd_notice){.kind = self->unsafe ? RD_NOTICE_UNSAFE : RD_NOTICE_SAFE,
                          .scan = self->next_scan,
                          .error_number = errno},
             NULL, 0);
}

static void trip(rd_acquisition *self, rd_notice notice)
{
    rd_input_watch_conclude(&self->watch, self->next_scan); /* its notice must not wait */
    if (self->tripped)
        return;
    make_safe(self);
    self->tripped = true;
    notice.kind = RD_NOTICE_TRIP;
    notice.scan = self->next_scan;
    post(self, &notice, self->cause, strlen(self->cause) + 1);
}

static void drive(rd_acquisition *self)
{
    if (self->unsafe)
        make_safe(self);
    else if (!rd_output_fill(&self->output, self->next_scan))
        trip(self, (rd_notice){.cause = RD_TRIP_OUTPUT, .error_number = errno});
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
    self->exchange->wants_setup = false;
    self->rested = 0;
    self->temperatures = 0;
    self->has_told_probe = false;
    const rd_device_operations *operations = self->device->operations;
    double origin = setup->phase == RD_MEASURING ? 0 : INFINITY;
    if (setup->drive.kind && !self->tripped) {
        origin = rd_output_follow(&self->output, &setup->drive, setup->phase, self->next_scan);
        self->output.stimulus.now.layout = &setup->layout;
        self->sensor =
            (rd_sensor_check){.rest_code = self->output.left ? NAN : self->sensor.rest_code};
    } else if (self->output.stimulus.plan.shape) {
        make_safe(self);
    } else if (operations->set_frequency) {
        double later = operations->set_frequency(self->device, setup->frequency);
        origin = fmax(origin, later > 0 ? (double)self->next_scan + later : 0);
    }
    rd_setup_hold_off(setup, (uint64_t)fmin(fmax(0, ceil(origin) - (double)scan), 0x1p62));
    rd_setup_begin(setup, scan);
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

static void tell_overruns(rd_acquisition *self)
{
    rd_notice notice = {
        .kind = RD_NOTICE_OVERRUN, .scan = self->next_scan, .lost = self->untold_loss};
    if (notice.lost > 0)
        post(self, &notice, self->cause, strlen(self->cause) + 1);
    self->untold_loss = 0;
}

static void stop_stream(rd_acquisition *self)
{
    make_safe(self);
    if (self->unsafe)
        trip(self, (rd_notice){.cause = RD_TRIP_OUTPUT, .error_number = errno});
    if (self->running)
        self->device->operations->stop(self->device);
    self->running = false;
    rd_input_watch_conclude(&self->watch, self->next_scan);
    tell_overruns(self);
    close_chunk(self);
}

static void end(rd_acquisition *self, int error_number)
{
    if (error_number)
        trip(self, (rd_notice){.cause = RD_TRIP_DEVICE, .error_number = error_number});
    stop_stream(self);
    for (size_t i = 0; self->unsafe && i < LAST_SAFE_ATTEMPTS; i++) {
        wake_publisher(self);
        rd_clock_sleep_until(rd_clock_monotonic() + NAP);
        make_safe(self);
    }
    replace_pending(self, NULL);
    self->ended = true;
    post(self,
         &(rd_notice){.kind = RD_NOTICE_END, .scan = self->next_scan, .error_number = error_number},
         self->cause, strlen(self->cause) + 1);
}

/* No card counts the scans that it missed, so the host's clock must. Returns that estimate. */
static uint64_t start_stream(rd_acquisition *self)
{
    const rd_layout *layout = &self->device->layout;
    self->running = self->device->operations->start(self->device);
    if (!self->running) {
        self->cause[0] = '\0';
        end(self, errno);
        return 0;
    }
    uint64_t lost = 0;
    if (self->next_scan > 0) {
        int64_t now = rd_clock_monotonic();
        double pause = layout->paced ? 1e-9 * (double)(now - self->due) : 0;
        lost = (uint64_t)fmax(1, round(pause * layout->rate));
        self->due = now;
    }
    rd_input_watch_start(&self->watch, self->next_scan += lost);
    return lost;
}

static void obey(rd_acquisition *self, const rd_request *request)
{
    if (request->kind == RD_STOP) {
        stop_stream(self);
        interrupt_meter(self);
        return;
    }
    if (request->kind == RD_TRIP) {
        trip(self, (rd_notice){.cause = RD_TRIP_REQUESTED});
        return;
    }
    if (request->kind == RD_CLEAR) {
        self->tripped = false;
        self->last_checked = 0;
        post(self, &(rd_notice){.kind = RD_NOTICE_CLEARED, .scan = self->next_scan}, NULL, 0);
        return;
    }
    replace_pending(self, request->setup);
    if (request->kind == RD_CHANGE)
        return;
    if (!self->running) {
        self->last_checked = 0;
        start_stream(self);
    }
    if (!self->ended)
        install_pending(self, self->next_scan);
}

/* Overruns with no scan between them must not take a whole processor. */
static uint64_t restart_stream(rd_acquisition *self)
{
    self->device->operations->stop(self->device);
    if (self->overruns_on && self->device->layout.paced)
        rd_clock_sleep_until(rd_clock_monotonic() + NAP);
    return start_stream(self);
}

/* Those are told as one. `lost` is 0 unless the device has counted the scans, and goes on. */
static void recover_from_overrun(rd_acquisition *self, uint64_t lost)
{
    self->exchange->overruns++;
    if (self->output.feedback.state != RD_LOOP_OPEN)
        trip(self, (rd_notice){.cause = RD_TRIP_FEEDBACK});
    rd_input_watch_conclude(&self->watch, self->next_scan);
    close_chunk(self);
    if (lost > 0)
        rd_input_watch_start(&self->watch, self->next_scan += lost);
    else
        lost = restart_stream(self);
    if (self->ended)
        return;
    self->untold_loss += lost;
    if (!self->overruns_on)
        tell_overruns(self);
    self->overruns_on = true;
    interrupt_meter(self);
    const rd_stimulus_plan *plan = &self->output.stimulus.plan;
    self->output.is_misplaced = plan->shape;
    if (plan->shape && plan->timing != RD_STIMULUS_PERIODIC && self->setup->phase == RD_MEASURING) {
        self->setup->measure_from = UINT64_MAX;
        self->exchange->wants_setup = self->has_news = true;
    }
}

static void check(rd_acquisition *self, rd_block block)
{
    /* A new limit does not wait for the window's end, as the rest of its setup does. */
    const rd_setup *newest = self->pending ? self->pending : self->setup, *setup = self->setup;
    rd_breach breach;
    if (rd_limits_breached(&newest->limits, &newest->layout, block.scans, block.count, &breach) ||
        rd_limits_too_fast(&newest->limits, &self->speed, &newest->layout, block, &breach))
        trip(self, (rd_notice){.cause = RD_TRIP_LIMIT, .breach = breach});
    else if (setup->phase == RD_MEASURING &&
             rd_sensor_check_fails(&self->sensor, &setup->drive.sensor, &self->output.stimulus,
                                   &setup->layout, block))
        trip(self,
             (rd_notice){.cause = RD_TRIP_SENSOR, .breach.channel = setup->drive.sensor.channel});
}

/* The level goes out before the meter's work, since every delay costs a loop some margin. */
static void steer(rd_acquisition *self, rd_block block)
{
    rd_servo_fault fault = rd_output_observe(&self->output, &self->setup->layout, block);
    if (fault != RD_SERVO_SOUND)
        trip(self, (rd_notice){.cause = RD_TRIP_FEEDBACK, .fault = fault});
    if (self->output.feedback.state == RD_LOOP_OPEN)
        return;
    drive(self);
    if (self->device->layout.paced)
        rd_histogram_add(&self->exchange->loop, rd_clock_monotonic() - self->due);
}

/* No result comes before a point is measured, so the sequencer goes by these notices. */
static void tell_preparations(rd_acquisition *self, rd_block block)
{
    const rd_layout *layout = &self->setup->layout;
    const rd_tone_probe *probe = &self->output.feedback.probe;
    if (self->setup->phase == RD_PROBING && probe->is_done && !self->has_told_probe)
        self->has_told_probe = post(self, &(rd_notice){.kind = RD_NOTICE_PROBED}, &probe->answer,
                                    sizeof probe->answer);
    if (self->setup->phase != RD_RESTING || self->output.feedback.state != RD_LOOP_OPEN ||
        (double)block.first_scan < self->output.at_rest_from || block.count == 0)
        return;
    int channel = rd_layout_find(layout, "temperature", 1);
    self->temperatures +=
        channel < 0 ? NAN : rd_block_mean(block, layout, channel) * (double)block.count;
    if ((double)(self->rested += block.count) < REST_REPORTS * layout->rate)
        return;
    double mean = self->temperatures / (double)self->rested;
    post(self, &(rd_notice){.kind = RD_NOTICE_AT_REST, .scan = self->next_scan - self->rested},
         &mean, sizeof mean);
    self->rested = 0;
    self->temperatures = 0;
}

static void process(rd_acquisition *self, const rd_reading *reading)
{
    tell_overruns(self);
    self->overruns_on = false;
    uint64_t left = self->last_scan > self->next_scan ? self->last_scan - self->next_scan : 0;
    rd_block block = {reading->scans, reading->count < left ? reading->count : left,
                      self->next_scan};
    self->next_scan += block.count;
    self->due = reading->due;
    if (!self->tripped)
        check(self, block);
    steer(self, block);
    if (self->setup->phase != RD_MEASURING)
        tell_preparations(self, block);
    for (rd_block rest = block; rest.count > 0;) {
        if (self->pending && rd_setup_is_between_windows(self->setup, rest.first_scan))
            install_pending(self, rest.first_scan);
        rd_setup_measure(self->setup, &rest, &self->outbox);
    }
    wake_publisher(self); /* a result should not wait for the rest */
    self->has_news |= rd_exchange_keep_counts(self->exchange, block, self->due);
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

/* Whatever the cause: a silent card, one that only overruns, or a pause of this very thread. */
static void check_for_stall(rd_acquisition *self, bool has_scans, int64_t now)
{
    const rd_layout *layout = &self->device->layout;
    int64_t unchecked = self->last_checked ? now - self->last_checked : 0;
    if (has_scans || !self->last_checked)
        self->last_checked = layout->paced || !has_scans ? now : 0;
    /* With nothing driven, a pause that is over has done no harm. */
    if (unchecked <= self->stall || (has_scans && !self->output.stimulus.plan.shape))
        return;
    trip(self, (rd_notice){.cause = RD_TRIP_STALL});
    /* The card's clock has stopped, so the host's must end the run. */
    double missed = 1e-9 * (double)(self->overruns_on && self->next_scan ? 0 : unchecked);
    if (!has_scans && (double)self->next_scan + missed * layout->rate >= (double)self->last_scan)
        end(self, 0);
}

static void acquire(rd_acquisition *self)
{
    rd_reading reading = {0};
    self->output.stimulus.now.inputs.count = 0;
    rd_read_status status = self->device->operations->read(self->device, &reading);
    int error_number = errno;
    if (status == RD_READ_OVERRUN || status == RD_READ_FAILED) {
        if (status == RD_READ_FAILED)
            tell_overruns(self);
        snprintf(self->cause, sizeof self->cause, "%s", reading.cause ? reading.cause : "");
    }
    if (status == RD_READ_END || status == RD_READ_FAILED) {
        end(self, status == RD_READ_END ? 0 : error_number);
        return;
    }
    int64_t now = rd_clock_monotonic();
    bool has_scans = status == RD_READ_OK && reading.count > 0;
    if (reading.may_be_silent)
        self->last_checked = 0;
    check_for_stall(self, has_scans, now);
    if (status == RD_READ_OVERRUN && !self->ended) {
        recover_from_overrun(self, reading.lost);
        if (reading.lost > 0 && self->next_scan >= self->last_scan)
            end(self, 0);
    } else if (has_scans) {
        rd_block block = {reading.scans, reading.count, self->next_scan};
        bool is_whole =
            rd_input_watch_check(&self->watch, block, reading.arrived, &self->setup->layout);
        process(self, &reading);
        if (self->device->layout.paced)
            time_stages(self, &reading, now);
        if (!is_whole && !self->ended) {
            self->cause[0] = '\0';
            recover_from_overrun(self, 0);
        }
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
        self->exchange->requests_obeyed++;
    }
    if (!self->ended)
        drive(self);
    wake_publisher(self);
    if (self->running)
        acquire(self);
    else if (!self->ended && self->device->layout.paced)
        rd_clock_sleep_until(rd_clock_monotonic() + NAP);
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
    self->device = self->output.device = device;
    self->output.safe_level = rd_settings_number(settings, "output.safe_level");
    self->output.commands_angle = rd_settings_is(settings, "drive.quantity", "angle");
    self->sensor.rest_code = NAN;
    self->exchange = self->watch.exchange = exchange;
    self->watch.layout = layout;
    self->last_scan = scans < 0x1p63 ? (uint64_t)scans : UINT64_MAX;
    self->stall = (int64_t)(1e9 * stall);
    return self;
}

void rd_acquisition_destroy(rd_acquisition *self)
{
    free(self);
}
