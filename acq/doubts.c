#include "acq/doubts.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "proto/reflection.h"

enum { WRONG_CLOCK, UNSURE_CLOCK, MISSING_SCANS, BROKEN_WIRE, CAUSES };

static const char *const FLAGS[CAUSES] = {
    "wrong clock: the device did not keep its rate",
    "unchecked clock: scans came off time, and the run stopped before the cause showed",
    "missing scans: the device lost some without saying so",
    "broken wire: a current loop read under 3.6 mA",
};

static const struct {
    const char *kind; /* of the event */
    int cause;
    enum { OPENS, CLOSES, COVERS } effect;
} EVENTS[] = {
    [RD_FOUND_CLOCK_WRONG] = {"clock_wrong", WRONG_CLOCK, OPENS},
    [RD_FOUND_CLOCK_RIGHT] = {"clock_right", WRONG_CLOCK, CLOSES},
    [RD_FOUND_CLOCK_UNSURE] = {"clock_unsure", UNSURE_CLOCK, COVERS},
    [RD_FOUND_SCANS_MISSING] = {"scans_missing", MISSING_SCANS, COVERS},
    [RD_FOUND_WIRE_BROKEN] = {"wire_broken", BROKEN_WIRE, OPENS},
    [RD_FOUND_WIRES_WHOLE] = {"wires_whole", BROKEN_WIRE, CLOSES},
};

/* The scans at which one cause begins and ends, by turns, in rising order. */
typedef struct {
    uint64_t *scans;
    size_t count, capacity;
} edges;

struct rd_doubts {
    rd_stream stream;
    rd_stream *next;
    edges causes[CAUSES];
    const char *flags[CAUSES]; /* of the results to come */
    bool has_flags;
};

static void publish(rd_stream *stream, const ProtobufCMessage *payload, uint64_t first_scan,
                    int64_t due)
{
    const rd_doubts *self = (const rd_doubts *)stream;
    rd_stream_place place = rd_stream_at(self->next, first_scan, due);
    if (self->has_flags && rd_payload_is_result(payload))
        rd_emit_flagged(&place.sink, payload, self->flags, CAUSES);
    else
        place.sink.emit(&place.sink, payload);
}

rd_doubts *rd_doubts_create(rd_stream *next)
{
    rd_doubts *self = rd_allocate(1, sizeof *self);
    self->stream.publish = publish;
    self->next = next;
    return self;
}

void rd_doubts_destroy(rd_doubts *self)
{
    for (size_t i = 0; self && i < CAUSES; i++)
        free(self->causes[i].scans);
    free(self);
}

rd_stream *rd_doubts_stream(rd_doubts *self)
{
    return &self->stream;
}

/* One that would change nothing is left out, as when a second wire breaks. */
static void add_edge(edges *self, uint64_t scan, bool opens)
{
    if (self->count % 2 == opens || (self->count > 0 && scan < self->scans[self->count - 1]))
        return;
    self->scans = rd_reserve(self->scans, &self->capacity, self->count + 1, sizeof *self->scans);
    self->scans[self->count++] = scan;
}

void rd_doubts_learn(rd_doubts *self, const Rheodaq__V1__Event *event, uint64_t first_scan)
{
    for (size_t i = 0; i < RD_COUNT(EVENTS); i++) {
        if (strcmp(event->kind, EVENTS[i].kind) != 0)
            continue;
        edges *cause = &self->causes[EVENTS[i].cause];
        if (EVENTS[i].effect != CLOSES)
            add_edge(cause, first_scan, true);
        if (EVENTS[i].effect != OPENS)
            add_edge(cause, first_scan + event->doubted_scans, false);
    }
}

static char *text_of(const rd_finding *finding, const rd_layout *layout)
{
    double error = 100 * (finding->rate / layout->rate - 1);
    switch (finding->kind) {
    case RD_FOUND_CLOCK_WRONG:
        return rd_format("the device gives %.5g scans a second, %.2g %% %s than its %.7g, so "
                         "results are flagged: %s",
                         finding->rate, fabs(error), error > 0 ? "more" : "fewer", layout->rate,
                         layout->clock_advice ? layout->clock_advice
                                              : "try another device.rate, and `rheodaq selftest`");
    case RD_FOUND_CLOCK_RIGHT:
        return rd_copy_text("the device keeps its rate again");
    case RD_FOUND_CLOCK_UNSURE:
        return rd_copy_text("the last scans came off time, so any result from them is flagged");
    case RD_FOUND_SCANS_MISSING:
        return rd_copy_text("the host's clock shows that the device has lost scans");
    case RD_FOUND_WIRE_BROKEN:
        return rd_format(
            "%s reads under 3.6 mA, so results are flagged: check its wires and supply",
            layout->channels[finding->channel].name);
    default:
        return rd_copy_text("every current loop is whole again");
    }
}

void rd_doubts_tell(rd_doubts *self, const rd_finding *finding, const rd_layout *layout)
{
    Rheodaq__V1__Event event = RHEODAQ__V1__EVENT__INIT;
    event.kind = (char *)EVENTS[finding->kind].kind;
    event.text = text_of(finding, layout);
    if (EVENTS[finding->kind].effect == COVERS)
        event.doubted_scans = finding->end_scan - finding->first_scan;
    rd_doubts_learn(self, &event, finding->first_scan);
    self->next->publish(self->next, &event.base, finding->first_scan, 0);
    free(event.text);
}

/* It is odd where the scan lies in a stretch. */
static size_t edges_up_to(const edges *self, uint64_t scan)
{
    size_t low = 0, high = self->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (self->scans[middle] <= scan)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool rd_doubts_consider(rd_doubts *self, uint64_t first, uint64_t end)
{
    self->has_flags = false;
    for (size_t i = 0; i < CAUSES; i++) {
        size_t at_last = edges_up_to(&self->causes[i], end - 1);
        bool overlaps = at_last % 2 || at_last > edges_up_to(&self->causes[i], first);
        self->flags[i] = overlaps ? FLAGS[i] : NULL;
        self->has_flags |= overlaps;
    }
    return edges_up_to(&self->causes[MISSING_SCANS], end - 1) % 2 == 0;
}

uint64_t rd_doubts_next_edge(const rd_doubts *self, uint64_t scan)
{
    uint64_t next = UINT64_MAX;
    for (const edges *cause = self->causes; cause < self->causes + CAUSES; cause++) {
        size_t passed = edges_up_to(cause, scan);
        if (passed < cause->count && cause->scans[passed] < next)
            next = cause->scans[passed];
    }
    return next;
}
