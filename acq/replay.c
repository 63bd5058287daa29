#include "acq/replay.h"

#include <string.h>

#include "acq/description.h"
#include "acq/doubts.h"
#include "acq/sequencer.h"
#include "base/memory.h"
#include "proto/reflection.h"

typedef struct {
    uint64_t first_scan;
    const char *flags[RD_DECISION_FLAGS];
} kept_result;

struct rd_replay {
    rd_outbox outbox;
    rd_setup_source *source;
    rd_doubts *doubts;
    rd_stream *stream; /* through the doubts */
    uint64_t fed;      /* the scan after those that the meter is being given */
    rd_setup *setup, *upcoming;
    uint64_t setup_first, setup_end, next_scan;
    bool is_blind;  /* `setup` may no longer hold */
    bool is_broken; /* scans are missing since the setup began */

    kept_result *kept; /* in the order of their scans */
    size_t kept_count, kept_capacity;
};

/* Stands between a meter and the stream while one record is reported. */
typedef struct {
    rd_sink sink;
    rd_replay *replay;
    uint64_t first_scan;
} gate;

static size_t first_kept_from(const rd_replay *self, uint64_t scan)
{
    size_t low = 0, high = self->kept_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (self->kept[middle].first_scan < scan)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/*
 * A changed setting can move the windows. One that starts between two kept ones is as good as they
 * were, unless a hole in the recording has put the meter out of step with the drive.
 */
static const kept_result *find_decision(const rd_replay *self, uint64_t scan)
{
    size_t next = first_kept_from(self, scan);
    if (next == self->kept_count)
        return NULL;
    if (self->kept[next].first_scan == scan)
        return &self->kept[next];
    bool is_between = next > 0 && self->kept[next - 1].first_scan >= self->setup_first &&
                      self->kept[next].first_scan < self->setup_end;
    return is_between && !self->is_broken ? &self->kept[next - 1] : NULL;
}

static void pass(rd_sink *sink, const ProtobufCMessage *payload)
{
    const gate *self = (const gate *)sink;
    rd_stream_place place = rd_stream_at(self->replay->stream, self->first_scan, 0);
    const kept_result *decision = NULL;
    const rd_setup *setup = self->replay->setup;
    bool is_chosen =
        setup->is_sequenced || !rd_settings_is(setup->settings, "drive.kind", "external");
    if (!is_chosen || !rd_payload_is_result(payload))
        place.sink.emit(&place.sink, payload);
    else if ((decision = find_decision(self->replay, self->first_scan)))
        rd_emit_flagged(&place.sink, payload, decision->flags, RD_DECISION_FLAGS);
}

static void report(rd_outbox *outbox, uint64_t first_scan, const void *record, size_t size)
{
    rd_replay *self = (rd_replay *)outbox;
    gate between = {{pass}, self, first_scan};
    if (rd_doubts_consider(self->doubts, first_scan, self->fed))
        self->setup->method->meter->report(self->setup->meter, record, size, &between.sink);
}

static bool look_ahead(rd_replay *self, rd_error *error)
{
    self->upcoming = NULL;
    self->setup_end = UINT64_MAX;
    return self->source->next(self->source, &self->upcoming, &self->setup_end, error);
}

rd_replay *rd_replay_create(rd_setup_source *source, rd_stream *stream, rd_error *error)
{
    rd_replay *self = rd_allocate(1, sizeof *self);
    self->outbox.post = report;
    self->source = source;
    self->stream = rd_doubts_stream(self->doubts = rd_doubts_create(stream));
    bool ok = false;
    while ((ok = look_ahead(self, error)) && !self->upcoming && self->setup_end != UINT64_MAX)
        continue;
    if (!ok ||
        !(self->upcoming ||
          rd_fail(error, "it lacks the topic description, which says what its counts mean"))) {
        rd_replay_destroy(self);
        return NULL;
    }
    return self;
}

void rd_replay_destroy(rd_replay *self)
{
    if (!self)
        return;
    rd_setup_destroy(self->setup);
    rd_setup_destroy(self->upcoming);
    rd_doubts_destroy(self->doubts);
    free(self->kept);
    free(self);
}

void rd_replay_recall(rd_replay *self, const ProtobufCMessage *result, uint64_t first_scan)
{
    size_t place = first_kept_from(self, first_scan);
    if (place < self->kept_count && self->kept[place].first_scan == first_scan)
        return;
    self->kept =
        rd_reserve(self->kept, &self->kept_capacity, self->kept_count + 1, sizeof *self->kept);
    kept_result *kept = &self->kept[place];
    memmove(kept + 1, kept, (self->kept_count++ - place) * sizeof *kept);
    kept->first_scan = first_scan;
    rd_sequencer_flags_of(result, kept->flags);
}

void rd_replay_recall_event(rd_replay *self, const Rheodaq__V1__Event *event, uint64_t first_scan)
{
    rd_doubts_learn(self->doubts, event, first_scan);
}

static void reach(rd_replay *self, uint64_t scan)
{
    if (scan <= self->next_scan)
        return;
    self->fed = scan;
    if (self->setup)
        self->setup->method->meter->interrupt(self->setup->meter, &self->outbox);
    self->is_broken = true;
    self->next_scan = scan;
}

static bool set_up_until(rd_replay *self, uint64_t scan, rd_error *error)
{
    while (self->setup_end <= scan) {
        reach(self, self->setup_end);
        self->is_blind = !self->upcoming;
        if (self->is_blind) {
            if (!look_ahead(self, error))
                return false;
            continue;
        }
        rd_stream_place place = rd_stream_at(self->stream, self->setup_end, 0);
        rd_setup_succeed(self->upcoming, self->setup, &place.sink);
        rd_description_emit(self->upcoming, &place.sink);
        rd_setup_begin(self->setup = self->upcoming, self->setup_first = self->setup_end);
        self->is_broken = false;
        if (!look_ahead(self, error))
            return false;
    }
    reach(self, scan);
    return true;
}

static bool fits(const Rheodaq__V1__Raw *raw, const rd_layout *layout)
{
    return raw->channel_count == layout->channel_count && raw->sample_size == layout->sample_size &&
           raw->counts.len == raw->scan_count * rd_layout_scan_size(layout);
}

bool rd_replay_feed(rd_replay *self, const Rheodaq__V1__Raw *raw, uint64_t first_scan,
                    rd_error *error)
{
    if (first_scan < self->next_scan || first_scan > INT64_MAX)
        return rd_fail(error, "it is damaged: its counts are out of order");
    for (rd_block rest = {raw->counts.data, raw->scan_count, first_scan}; rest.count > 0;) {
        if (!set_up_until(self, rest.first_scan, error))
            return false;
        /* A logger that joined late, or a damaged file, may hold counts that nothing describes. */
        if (!self->setup || self->is_blind) {
            if (self->setup_end - rest.first_scan >= rest.count)
                return true;
            size_t passed = self->setup_end - rest.first_scan;
            rest = (rd_block){(const uint8_t *)rest.scans +
                                  passed * (raw->counts.len / raw->scan_count),
                              rest.count - passed, self->setup_end};
            continue;
        }
        if (!fits(raw, &self->setup->layout))
            return rd_fail(error, "it is damaged: its counts do not fit its description");
        uint64_t edge = rd_doubts_next_edge(self->doubts, rest.first_scan);
        uint64_t room = (edge < self->setup_end ? edge : self->setup_end) - rest.first_scan;
        size_t later = rest.count > room ? rest.count - room : 0;
        rest.count -= later;
        self->fed = rest.first_scan + rest.count;
        rd_setup_measure(self->setup, &rest, &self->outbox);
        rest.count += later;
        self->next_scan = rest.first_scan;
    }
    return true;
}

void rd_replay_finish(rd_replay *self)
{
    rd_stream_place place = rd_stream_at(self->stream, self->next_scan, 0);
    rd_doubts_consider(self->doubts, 0, UINT64_MAX);
    rd_setup_finish(self->setup, &place.sink);
}
