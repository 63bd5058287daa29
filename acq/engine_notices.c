#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "acq/description.h"
#include "acq/engine_state.h"
#include "base/clock.h"
#include "proto/reflection.h"

/* Stands between a meter and the stream while one record is reported. */
typedef struct {
    rd_sink sink;
    rd_engine *engine;
    const rd_notice *notice;
    bool has_decided; /* one decision holds for all the results of a record, such as a chirp's */
    rd_decision decision;
    int64_t published;
} gate;

static double seconds(const rd_engine *self, uint64_t scan)
{
    return (double)scan / self->device->layout.rate;
}

static rd_decision decide(rd_engine *self, const ProtobufCMessage *result, const rd_notice *notice)
{
    const rd_setup *setup = self->setup;
    /* A window in which the drive was cut measures nothing. */
    if ((setup->drive.kind || setup->is_sequenced) && self->setup_is_cut)
        return (rd_decision){.keep = false};
    if (setup != self->newest)
        return rd_sequencer_decide_late(setup, result, notice->is_unsettled);
    return rd_sequencer_decide(&self->sequencer, setup, result, seconds(self, notice->scan),
                               seconds(self, notice->block_end), notice->is_unsettled);
}

static void pass(rd_sink *sink, const ProtobufCMessage *payload)
{
    gate *self = (gate *)sink;
    rd_stream_place place =
        rd_stream_at(self->engine->stream, self->notice->scan, self->notice->due);
    if (!rd_payload_is_result(payload)) {
        place.sink.emit(&place.sink, payload);
        return;
    }
    if (!self->has_decided)
        self->decision = decide(self->engine, payload, self->notice);
    self->has_decided = true;
    if (!self->decision.keep)
        return;
    rd_emit_flagged(&place.sink, payload, self->decision.flags, RD_COUNT(self->decision.flags));
    self->engine->results++;
    self->published = self->notice->posted ? rd_clock_monotonic() : 0;
}

static void publish_progress(rd_engine *self)
{
    Rheodaq__V1__Progress progress;
    if (self->pinned ||
        !rd_sequencer_progress(&self->sequencer, self->rig, seconds(self, self->scan), &progress) ||
        (progress.point == self->told_point && progress.activity == self->told_activity))
        return;
    self->told_point = progress.point;
    self->told_activity = progress.activity;
    self->stream->publish(self->stream, &progress.base, self->scan, 0);
}

static void quit(rd_engine *self)
{
    self->newest = NULL;
    self->exchange->quit = true;
}

void rd_engine_set_up(rd_engine *self)
{
    if (!rd_engine_request(self, RD_RUN, &self->failure))
        quit(self);
}

bool rd_engine_has_programme(const rd_engine *self)
{
    const rd_sequencer *sequencer = &self->sequencer;
    return !self->pinned && sequencer->point < sequencer->programme.count &&
           sequencer->halt != RD_OVER;
}

void rd_engine_tell_interruption(rd_engine *self)
{
    if (rd_engine_has_programme(self))
        RD_ENGINE_EVENT(self, "interrupted",
                        "the programme was interrupted after %zu of %zu points",
                        self->sequencer.point, self->sequencer.programme.count);
}

void rd_engine_finish(rd_engine *self)
{
    if (self->pinned) {
        rd_engine_end_measurement(self, NULL);
        return;
    }
    if (self->stays_up) {
        rd_sequencer_restart(&self->sequencer);
        self->sequencer.halt = RD_OVER;
        RD_ENGINE_EVENT(self, "finished", "all is measured, and the drive rests");
    }
    if (!self->stays_up)
        quit(self);
    else if (self->running)
        rd_engine_set_up(self);
    publish_progress(self);
}

void rd_engine_trip(rd_engine *self)
{
    if (!rd_engine_send(self, (rd_request){RD_TRIP, NULL}, &self->failure))
        quit(self);
}

static void go_on(rd_engine *self, rd_then then)
{
    if (then == RD_THEN_END)
        rd_engine_finish(self);
    else if (then == RD_THEN_SET_UP)
        rd_engine_set_up(self);
    if (then == RD_THEN_GIVE_UP) {
        rd_error_set(&self->requested_trip,
                     "the temperature did not hold within the step's timeout: "
                     "check the bath, or widen hold.within");
        rd_engine_trip(self);
    }
    publish_progress(self);
}

static bool is_steering(const rd_engine *self)
{
    return self->setup == self->newest && !self->setup_is_cut;
}

static void take_probe(rd_engine *self, const rd_tone_answer *answer)
{
    rd_sequencer_probed(&self->sequencer, answer);
    if (!rd_engine_request(self, RD_RUN, &self->requested_trip))
        rd_engine_trip(self);
}

static void report(rd_engine *self, const rd_notice *notice, size_t size)
{
    if (!rd_doubts_consider(self->doubts, notice->scan, notice->block_end))
        return;
    int64_t taken = notice->posted ? rd_clock_monotonic() : 0;
    gate between = {.sink = {pass}, .engine = self, .notice = notice};
    self->setup->method->meter->report(self->setup->meter, notice->record, size - sizeof *notice,
                                       &between.sink);
    if (between.published) {
        self->next_due = notice->due + (notice->due - self->last_due);
        self->last_due = notice->due;
        rd_histogram_add(&self->exchange->latency[RD_STAGE_HAND_OVER], taken - notice->posted);
        rd_histogram_add(&self->exchange->latency[RD_STAGE_PUBLISH], between.published - taken);
    }
    bool (*is_done)(const void *) = self->setup->method->meter->is_done;
    if (is_done && is_steering(self) && is_done(self->setup->meter))
        go_on(self, rd_sequencer_played(&self->sequencer, self->setup));
    else if (between.has_decided)
        go_on(self, between.decision.then);
}

static void take_setup(rd_engine *self, const rd_notice *notice, rd_sink *sink)
{
    rd_setup_succeed(notice->setup, self->setup, sink);
    self->setup = notice->setup;
    self->setup_is_cut = *self->trip.message;
    if (self->setup == self->newest)
        rd_sequencer_begin(&self->sequencer, seconds(self, notice->scan));
    rd_description_emit(self->setup, sink);
    publish_progress(self);
}

static const char *const FEEDBACK_FAULTS[] = {
    [RD_SERVO_SOUND] = "feedback lost sight of its sensor in an overrun",
    [RD_SERVO_SATURATED] = "feedback needs more than the output or a limit allows: ask for less",
    [RD_SERVO_OSCILLATES] = "feedback oscillates, so the sample may have changed: lower "
                            "drive.bandwidth, or the gains under drive.feedback",
    [RD_SERVO_ASTRAY] = "feedback lost hold: its sensor is dead or has the wrong sign, or the "
                        "sample has yielded",
};

static void take_trip(rd_engine *self, const rd_notice *notice, rd_sink *sink)
{
    const rd_breach *breach = &notice->breach;
    const rd_limit *limit = &breach->limit;
    const char *channel = self->device->layout.channels[breach->channel].name;
    if (notice->cause == RD_TRIP_DEVICE && *notice->record)
        rd_error_set(&self->trip, "the device failed"); /* the run's failure says why */
    else if (notice->cause == RD_TRIP_DEVICE)
        rd_error_set(&self->trip, "the device failed or was unplugged (%s)",
                     strerror(notice->error_number));
    else if (notice->cause == RD_TRIP_LIMIT && breach->broken)
        rd_error_set(&self->trip, "the wire of %s is broken, so %s cannot be kept", channel,
                     limit->setting);
    else if (notice->cause == RD_TRIP_LIMIT && breach->clipped)
        rd_error_set(&self->trip, "%s is clipped, so %s cannot be kept", channel, limit->setting);
    else if (notice->cause == RD_TRIP_LIMIT)
        rd_error_set(&self->trip, "%s reached %.4g %s, beyond %s", channel, breach->value,
                     limit->unit, limit->setting);
    else if (notice->cause == RD_TRIP_FEEDBACK)
        rd_error_set(&self->trip, "%s", FEEDBACK_FAULTS[notice->fault]);
    else if (notice->cause == RD_TRIP_REQUESTED)
        self->trip = self->requested_trip;
    else if (notice->cause == RD_TRIP_STALL)
        rd_error_set(&self->trip, "the input stalled: no scan could be checked for limits.stall");
    else if (notice->cause == RD_TRIP_SENSOR)
        rd_error_set(&self->trip,
                     "%s does not answer the drive: check the sensor, the motor and their wires",
                     channel);
    else if (notice->error_number == EPIPE)
        rd_error_set(&self->trip, "an underrun stopped the output: raise output.lead");
    else
        rd_error_set(&self->trip, "the output failed: %s", strerror(notice->error_number));
    self->setup_is_cut = true;
    if (self->bath)
        rd_thermostat_release(self->bath);
    const char *output = *self->unsafe.message ? "The output is NOT SAFE; "
                         : self->device->layout.output_rate > 0
                             ? "The output is at its safe level; "
                             : "";
    rd_emit_event(sink, "trip", "tripped: %s. %s%s", self->trip.message, output,
                  notice->cause == RD_TRIP_DEVICE ? "the run ends"
                                                  : "`rheodaq control clear` resumes");
    rd_error reason;
    rd_error_set(&reason, "tripped: %s", self->trip.message);
    rd_engine_fail_measurements(self, reason.message);
}

/* Takes one chunk at a time, so that a backlog of counts never holds a result up for long. */
static bool take_chunk(rd_engine *self)
{
    size_t size = 0;
    const rd_chunk *chunk = self->setup ? rd_ring_peek(self->exchange->chunks, &size) : NULL;
    if (!chunk)
        return false;
    rd_monitor_take(self->monitor, chunk, &self->setup->layout);
    rd_tare_add(self->tare, self->setup, (rd_block){chunk->scans, chunk->count, chunk->first_scan});
    if (chunk->first_scan + chunk->count > self->scan)
        self->scan = chunk->first_scan + chunk->count;
    rd_ring_release(self->exchange->chunks);
    return true;
}

static void take_end(rd_engine *self, const rd_notice *notice, rd_sink *sink)
{
    while (take_chunk(self))
        continue;
    if (self->setup)
        rd_monitor_flush(self->monitor, &self->setup->layout);
    rd_doubts_consider(self->doubts, 0, UINT64_MAX);
    rd_setup_finish(self->setup, sink);
    self->ended = true;
    self->running = false;
    if (notice->error_number)
        rd_error_set(&self->failure, "%s failed: %s", self->device->layout.name,
                     *notice->record ? (const char *)notice->record
                                     : strerror(notice->error_number));
    rd_engine_fail_measurements(self, "the run has ended");
    rd_engine_tell_interruption(self);
    if (*self->failure.message)
        rd_emit_event(sink, "failed", "%s", self->failure.message);
    if (*self->unsafe.message)
        rd_emit_event(sink, "failed", "%s", self->unsafe.message);
    else if (!*self->failure.message)
        rd_emit_event(sink, "ended", "the run has ended");
}

static void take_notice(rd_engine *self, const rd_notice *notice, size_t size)
{
    rd_stream_place place = rd_stream_at(self->stream, notice->scan, 0);
    if (notice->block_end > self->scan)
        self->scan = notice->block_end;
    self->sequencer.awaits_bath = self->bath && !self->bath_state.is_confirmed;
    switch (notice->kind) {
    case RD_NOTICE_RECORD:
        report(self, notice, size);
        break;
    case RD_NOTICE_SETUP:
        take_setup(self, notice, &place.sink);
        break;
    case RD_NOTICE_SUPERSEDED:
        rd_setup_destroy(notice->setup);
        break;
    case RD_NOTICE_OVERRUN:
        rd_emit_event(&place.sink, "overrun",
                      "overrun: about %" PRIu64 " scans before scan %" PRIu64
                      " are lost, and the open window with them%s%s",
                      notice->lost, notice->scan, *notice->record ? ": " : "",
                      (const char *)notice->record);
        break;
    case RD_NOTICE_AT_REST:
        if (is_steering(self))
            go_on(self,
                  rd_sequencer_rest(&self->sequencer, self->setup, seconds(self, notice->scan),
                                    *(const double *)(const void *)notice->record));
        break;
    case RD_NOTICE_PROBED:
        if (is_steering(self))
            take_probe(self, (const void *)notice->record);
        break;
    case RD_NOTICE_TRIP:
        take_trip(self, notice, &place.sink);
        break;
    case RD_NOTICE_CLEARED:
        self->trip.message[0] = self->requested_trip.message[0] = '\0';
        self->clearing = false;
        rd_emit_event(&place.sink, "cleared", "the trip is cleared");
        break;
    case RD_NOTICE_UNSAFE:
        rd_error_set(&self->unsafe, RD_UNSAFE_OUTPUT " (%s)", strerror(notice->error_number));
        rd_emit_event(&place.sink, "output_unsafe", "%s", self->unsafe.message);
        break;
    case RD_NOTICE_SAFE:
        self->unsafe.message[0] = '\0';
        rd_emit_event(&place.sink, "output_safe", "the output has now taken its safe level");
        break;
    case RD_NOTICE_END:
        take_end(self, notice, &place.sink);
        break;
    }
}

static void tell_loss(rd_engine *self, uint64_t lost, uint64_t *told, const char *what)
{
    if (lost == *told)
        return;
    rd_stream_place place = rd_stream_at(self->stream, self->scan, 0);
    rd_emit_event(&place.sink, "loss", "publishing fell behind: %" PRIu64 " %s are lost",
                  lost - *told, what);
    *told = lost;
}

/* NULL while the next is a record whose scans have yet to be judged. */
static const rd_notice *next_notice(rd_engine *self, size_t *size)
{
    rd_exchange *exchange = self->exchange;
    const rd_notice *notice = rd_ring_peek(exchange->notices, size);
    uint64_t judged = exchange->judged;
    for (const rd_finding *finding; (finding = rd_ring_peek(exchange->findings, &(size_t){0}));
         rd_ring_release(exchange->findings))
        rd_doubts_tell(self->doubts, finding, &self->device->layout);
    return notice && notice->kind == RD_NOTICE_RECORD && notice->block_end > judged ? NULL : notice;
}

void rd_engine_drain(rd_engine *self)
{
    /* Bounded, so that the control socket is answered even when publishing cannot keep up. */
    enum { MOST = 1000 };
    bool has_more = true;
    rd_engine_check_bath(self);
    for (size_t i = 0; has_more && (i < MOST || !self->has_thread); i++) {
        size_t size = 0;
        const rd_notice *notice = next_notice(self, &size);
        if (notice) {
            take_notice(self, notice, size);
            rd_ring_release(self->exchange->notices);
        }
        has_more = notice || take_chunk(self);
    }
    self->is_behind = has_more;
    if (self->exchange->wants_setup && self->running && is_steering(self)) {
        self->sequencer.has_rested = false;
        rd_engine_set_up(self);
    }
    tell_loss(self, self->exchange->lost_records, &self->told_lost_records, "results");
    tell_loss(self, self->exchange->lost_chunks, &self->told_lost_chunks, "blocks of raw counts");
}
