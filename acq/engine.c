#include <sys/eventfd.h>

#include "acq/crash_guard.h"
#include "acq/description.h"
#include "acq/engine_state.h"
#include "base/clock.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "base/version.h"
#include "proto/message.h"

static const char *const STAGE_NAMES[RD_STAGE_COUNT] = {"wake-up", "read", "processing",
                                                        "hand-over", "publish"};

/* Nanoseconds for which the publisher thread is awake before a result falls due, and after. */
enum { EARLY = 50000, LONGEST_VIGIL = 100000 };

static void release(rd_engine *self)
{
    rd_setup_destroy(self->first);
    rd_setup_destroy(self->setup);
    rd_monitor_destroy(self->monitor);
    rd_doubts_destroy(self->doubts);
    rd_tare_destroy(self->tare);
    rd_acquisition_destroy(self->acquisition);
    rd_exchange_destroy(self->exchange);
    rd_sequencer_release(&self->sequencer);
    rd_settings_destroy(self->rig);
    free(self);
}

rd_engine *rd_engine_create(const rd_settings *settings, rd_device *device, rd_stream *stream,
                            rd_error *error)
{
    const rd_layout *layout = &device->layout;
    bool wants_chunks = rd_settings_flag(settings, "publish.raw") ||
                        rd_settings_number(settings, "publish.preview") > 0;
    rd_engine *self = rd_allocate(1, sizeof *self);
    *self = (rd_engine){.rig = rd_settings_copy(settings),
                        .device = device,
                        .doubts = rd_doubts_create(stream),
                        .spins = rd_settings_flag(settings, "realtime.spin")};
    self->stream = rd_doubts_stream(self->doubts);
    if (!rd_sequencer_init(&self->sequencer, settings, layout, error) ||
        !(self->first = rd_sequencer_setup(&self->sequencer, settings, layout, error)) ||
        !(self->exchange = rd_exchange_create(layout, wants_chunks, error))) {
        release(self);
        return NULL;
    }
    self->acquisition = rd_acquisition_create(device, self->exchange, settings);
    self->monitor = rd_monitor_create(settings, layout, stream);
    self->tare = rd_tare_create();
    return self;
}

bool rd_engine_resume(rd_engine *self, size_t points_done, rd_error *error)
{
    rd_programme *programme = &self->sequencer.programme;
    if (points_done >= programme->count)
        return rd_fail(error, "the programme has no point left to measure");
    programme->points[self->sequencer.point = points_done].is_first = true;
    rd_sequencer_restart(&self->sequencer);
    return true;
}

void rd_engine_stay_up(rd_engine *self)
{
    self->stays_up = true;
}

static void *acquire(void *acquisition)
{
    rd_realtime_enter();
    while (rd_acquisition_step(acquisition))
        continue;
    return NULL;
}

bool rd_engine_launch(rd_engine *self, rd_error *error)
{
    const rd_layout *layout = &self->device->layout;
    if (layout->paced &&
        !rd_realtime_start(&self->realtime, self->rig, acquire, self->acquisition, error))
        return false;
    self->has_thread = layout->paced;
    self->launched = true;
    if (layout->output_rate > 0 || self->bath)
        rd_crash_guard_set(layout->output_rate > 0 ? self->device : NULL, self->bath);
    return rd_realtime_place_publisher(self->rig, error) &&
           (!rd_settings_flag(self->rig, "autostart") || rd_engine_start(self, error));
}

int rd_engine_descriptor(const rd_engine *self)
{
    return self->exchange->wakeup;
}

/* Feedback's blocks are so short that a turn of the server for each would cost more than they do.
 */
static void step_unpaced(rd_engine *self)
{
    const rd_layout *layout = &self->device->layout;
    double block = (double)layout->block_scans / layout->rate;
    for (int left = block < 2e-3 ? 100 : 1; left > 0; left--)
        if (!rd_acquisition_step(self->acquisition) || !self->running ||
            rd_ring_peek(self->exchange->notices, &(size_t){0}) ||
            rd_ring_peek(self->exchange->chunks, &(size_t){0}))
            return;
}

static void discard(__attribute__((unused)) rd_sink *sink, const ProtobufCMessage *payload)
{
    free(rd_message_pack(payload).data);
}

/* After a sleep the caches are cold, and a result would take half as long again. */
static void rehearse(rd_engine *self)
{
    int64_t now = rd_clock_monotonic();
    if (self->rehearsed_for == self->next_due || now < rd_engine_wake_time(self, now) ||
        now > self->next_due || !self->setup->method->meter->rehearse)
        return;
    self->rehearsed_for = self->next_due;
    self->setup->method->meter->rehearse(self->setup->meter, &(rd_sink){discard});
}

bool rd_engine_work(rd_engine *self)
{
    if (!self->has_thread) {
        /* A device without a clock would run through hours while a real bath gives one answer. */
        rd_engine_check_bath(self);
        if (rd_engine_awaits_bath(self))
            return false;
        step_unpaced(self);
        rd_engine_drain(self);
        /* A tripped or halted programme waits for an operator, and must not race on meanwhile. */
        bool waits = ((*self->trip.message && self->sequencer.programme.count > 0) ||
                      self->sequencer.halt != RD_GOING) &&
                     !rd_settings_stated(self->rig, "duration");
        return self->running && !waits;
    }
    /* Results go out before the wakeup is answered; what came meanwhile is taken after it. */
    rd_engine_drain(self);
    rehearse(self);
    eventfd_t rings = 0;
    eventfd_read(self->exchange->wakeup, &rings);
    rd_engine_drain(self);
    return self->is_behind || (self->spins && self->running);
}

int64_t rd_engine_wake_time(const rd_engine *self, int64_t now)
{
    /* Without its priority, the real-time thread could be kept waiting by this one. */
    bool awaits =
        self->running && self->realtime.priority > 0 && now - LONGEST_VIGIL < self->next_due;
    return awaits ? self->next_due - EARLY : INT64_MAX;
}

bool rd_engine_has_ended(const rd_engine *self)
{
    return self->ended;
}

bool rd_engine_end(rd_engine *self, rd_error *error)
{
    if (self->launched) {
        self->exchange->quit = true;
        if (self->has_thread)
            rd_realtime_join(&self->realtime);
        else
            rd_acquisition_step(self->acquisition);
        self->launched = self->has_thread = false;
        if (self->bath && !rd_thermostat_leave(self->bath))
            rd_error_set(&self->failure, RD_UNSAFE_BATH " (%s)",
                         rd_thermostat_state(self->bath).failure.message);
        rd_crash_guard_set(NULL, NULL);
        rd_engine_drain(self);
    }
    if (*self->unsafe.message)
        return rd_fail(error, "%s", self->unsafe.message);
    if (*self->failure.message)
        return rd_fail(error, "%s", self->failure.message);
    return !*self->trip.message || rd_fail(error, "the run ended tripped: %s", self->trip.message);
}

void rd_engine_destroy(rd_engine *self)
{
    if (!self)
        return;
    rd_engine_end(self, NULL);
    release(self);
}

const rd_settings *rd_engine_settings(const rd_engine *self)
{
    return self->rig;
}

static const char *state_of(const rd_engine *self)
{
    return self->ended           ? "ended"
           : *self->trip.message ? "tripped"
           : self->running       ? "running"
                                 : "stopped";
}

void rd_engine_status(rd_engine *self, Rheodaq__V1__Status *status)
{
    const rd_layout *layout = &self->device->layout;
    const rd_setup *setup = self->setup ? self->setup : self->first;
    const char *sample = rd_settings_text(self->rig, "sample");
    status->state = (char *)state_of(self);
    status->method = (char *)setup->method->name;
    status->device = (char *)layout->name;
    status->rate = layout->rate;
    status->measured_rate = rd_either(self->exchange->measured_rate, 0);
    status->late_writes = self->device->late_writes;
    status->kernel = (char *)setup->kernel;
    status->scans = self->exchange->scans;
    status->results = self->results;
    status->overruns = self->exchange->overruns;
    status->lost_records = self->exchange->lost_records + self->exchange->lost_chunks;
    status->priority = (uint32_t)self->realtime.priority;
    status->memory_locked = self->realtime.memory_locked;
    status->missed_deadlines = self->exchange->missed_deadlines;
    status->output_unsafe = *self->unsafe.message != '\0';
    status->trip = status->output_unsafe ? self->unsafe.message : self->trip.message;
    status->version = RD_VERSION;
    status->sample = (char *)(sample ? sample : "");
    rd_engine_bath_status(self, status);
    status->paused = self->running && self->sequencer.halt != RD_GOING;
    if (!self->pinned && rd_sequencer_progress(&self->sequencer, self->rig,
                                               (double)self->scan / layout->rate, &self->progress))
        status->progress = &self->progress;
    status->latency = self->stage_list;
    status->n_latency = layout->paced ? RD_STAGE_COUNT : 0;
    for (size_t i = 0; i < status->n_latency; i++)
        rd_histogram_summarise(&self->exchange->latency[i], STAGE_NAMES[i],
                               self->stage_list[i] = &self->stages[i]);
    Rheodaq__V1__Stage *loop = self->stage_list[RD_STAGE_COUNT] = &self->stages[RD_STAGE_COUNT];
    rd_histogram_summarise(&self->exchange->loop, "loop", loop);
    status->n_latency += loop->count > 0;
}

void rd_engine_describe(const rd_engine *self, rd_sink *sink)
{
    rd_sequencer scratch = self->sequencer;
    rd_setup *setup = rd_sequencer_setup(&scratch, self->rig, &self->device->layout, NULL);
    if (setup)
        rd_description_emit(setup, sink);
    rd_setup_destroy(setup);
}

const rd_histogram *rd_engine_latency(const rd_engine *self, rd_stage stage)
{
    return &self->exchange->latency[stage];
}

const rd_realtime *rd_engine_realtime(const rd_engine *self)
{
    return &self->realtime;
}
