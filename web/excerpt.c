#include "web/excerpt.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "proto/json.h"
#include "proto/message.h"
#include "proto/reflection.h"

enum {
    PASSING_MESSAGES = 256, /* of a type that tells how things stand, such as the status */
    PREVIEWS = 1024,
    MAX_INTERVALS = 32, /* of a merged preview */
    RESULT_BYTES = 8 << 20,
    OTHER_BYTES = 2 << 20,
};

/* The messages of one type that have flags, or those that have none. */
typedef struct {
    const ProtobufCMessageDescriptor *type;
    size_t count, bytes;
    uint64_t added;
    double share; /* of the older ones, that which is kept */
} shelf;

typedef struct {
    shelf *home;
    uint64_t serial;  /* among all messages, from 1 */
    uint64_t ordinal; /* among those of its shelf, from 0 */
    uint64_t sequence;
    uint8_t *packed; /* NULL once it is dropped */
    size_t size;
    uint8_t *labels; /* a packed Envelope with only those of a result, or NULL */
    size_t labels_size;
} entry;

struct rd_excerpt {
    char *run_id;
    shelf (*shelves)[2]; /* for each field of the Envelope */
    entry *entries;      /* in the order of their coming */
    size_t count, capacity;
    uint64_t added;
};

rd_excerpt *rd_excerpt_create(const char *run_id)
{
    rd_excerpt *self = rd_allocate(1, sizeof *self);
    self->run_id = rd_copy_text(run_id);
    self->shelves = rd_allocate(rheodaq__v1__envelope__descriptor.n_fields, sizeof *self->shelves);
    return self;
}

void rd_excerpt_destroy(rd_excerpt *self)
{
    if (!self)
        return;
    for (size_t i = 0; i < self->count; i++) {
        free(self->entries[i].packed);
        free(self->entries[i].labels);
    }
    free(self->entries);
    free(self->shelves);
    free(self->run_id);
    free(self);
}

bool rd_excerpt_is_of(const rd_excerpt *self, const char *run_id)
{
    return !*run_id || strcmp(run_id, self->run_id) == 0;
}

static void store(entry *self, const ProtobufCMessage *payload)
{
    self->size = protobuf_c_message_get_packed_size(payload);
    self->packed = rd_allocate(self->size + 1, 1);
    protobuf_c_message_pack(payload, self->packed);
    self->home->count++;
    self->home->bytes += self->size;
}

static void drop(entry *self)
{
    self->home->count--;
    self->home->bytes -= self->size + self->labels_size;
    free(self->packed);
    free(self->labels);
    self->packed = self->labels = NULL;
}

static void store_labels(entry *self, const Rheodaq__V1__Envelope *envelope)
{
    Rheodaq__V1__Envelope labels = RHEODAQ__V1__ENVELOPE__INIT;
    labels.sample = envelope->sample;
    labels.step = envelope->step;
    labels.point = envelope->point;
    labels.step_name = envelope->step_name;
    labels.measurement = envelope->measurement;
    ProtobufCBinaryData packed = rd_message_pack(&labels.base);
    self->labels = packed.data;
    self->labels_size = packed.len;
    self->home->bytes += packed.len;
}

static ProtobufCMessage *unpack(const entry *self)
{
    return protobuf_c_message_unpack(self->home->type, NULL, self->size, self->packed);
}

/* The share of its limits that so many messages of this shelf would take. */
static double load(const shelf *self, size_t count, size_t bytes)
{
    if (self->type == &rheodaq__v1__preview__descriptor)
        return fmax((double)count / PREVIEWS, (double)bytes / OTHER_BYTES);
    if (self->type == &rheodaq__v1__status__descriptor ||
        self->type == &rheodaq__v1__spectrum__descriptor)
        return fmax((double)count / PASSING_MESSAGES, (double)bytes / OTHER_BYTES);
    return fmax((double)count / RD_EXCERPT_RESULTS, (double)bytes / RESULT_BYTES);
}

static bool has_room(const shelf *self)
{
    return load(self, self->count, self->bytes) <= 0.75;
}

/* Spread evenly over [0, 1) by the golden ratio, which no order of cells can fall in step with. */
static double lot(const entry *self)
{
    return ldexp((double)(self->ordinal * UINT64_C(0x9e3779b97f4a7c15)), -64);
}

static void thin(rd_excerpt *self, shelf *full)
{
    size_t count = 0, bytes = 0;
    for (entry *item = self->entries + self->count; item-- > self->entries;) {
        if (item->home != full || !item->packed)
            continue;
        if (load(full, count, bytes) >= 0.25 && lot(item) >= full->share)
            drop(item);
        count++;
        bytes += item->size + item->labels_size;
    }
}

typedef struct {
    double start, interval;
    size_t count;
} grid;

static size_t interval_count(const Rheodaq__V1__Preview *self)
{
    return self->n_traces ? self->traces[0]->n_minimum : 0;
}

static double preview_end(const Rheodaq__V1__Preview *self)
{
    return self->start + self->interval * (double)interval_count(self);
}

static bool is_well_formed(const Rheodaq__V1__Preview *self)
{
    size_t count = interval_count(self);
    for (size_t i = 0; i < self->n_traces; i++)
        if (self->traces[i]->n_minimum != count || self->traces[i]->n_maximum != count)
            return false;
    return count > 0 && self->interval > 0 && isfinite(preview_end(self));
}

/* Spreads each interval's extremes over the target's intervals that it overlaps. */
static void spread(const Rheodaq__V1__Preview *source, size_t trace, const grid *target,
                   double *minimum, double *maximum)
{
    const double hair = 1e-6; /* so that rounding makes no overlap of a shared edge */
    double width = source->interval / target->interval;
    double offset = (source->start - target->start) / target->interval;
    for (size_t i = 0; i < interval_count(source); i++) {
        double begin = offset + ((double)i + hair) * width, end = begin + (1 - 2 * hair) * width;
        for (size_t k = (size_t)begin; k < target->count && (double)k < end; k++) {
            minimum[k] = fmin(minimum[k], source->traces[trace]->minimum[i]);
            maximum[k] = fmax(maximum[k], source->traces[trace]->maximum[i]);
        }
    }
}

static double *unknown_values(size_t count)
{
    double *values = rd_allocate(count, sizeof *values);
    for (size_t i = 0; i < count; i++)
        values[i] = NAN;
    return values;
}

/*
 * Stretches `first`, which must come from protobuf-c's unpacking, over the time of both. Time that
 * neither covers is NaN. False unless `second` follows it with like traces.
 */
static bool merge_previews(Rheodaq__V1__Preview *first, const Rheodaq__V1__Preview *second)
{
    if (!is_well_formed(first) || !is_well_formed(second) || first->n_traces != second->n_traces ||
        second->start <= first->start || preview_end(second) <= preview_end(first))
        return false;
    size_t count = interval_count(first) + interval_count(second);
    grid target = {.start = first->start, .count = count < MAX_INTERVALS ? count : MAX_INTERVALS};
    target.interval = (preview_end(second) - first->start) / (double)target.count;
    /* The first trace goes last, since it tells how many intervals `first` has. */
    for (size_t i = first->n_traces; i-- > 0;) {
        double *minimum = unknown_values(target.count), *maximum = unknown_values(target.count);
        spread(first, i, &target, minimum, maximum);
        spread(second, i, &target, minimum, maximum);
        Rheodaq__V1__Trace *trace = first->traces[i];
        free(trace->minimum);
        free(trace->maximum);
        trace->minimum = minimum;
        trace->maximum = maximum;
        trace->n_minimum = trace->n_maximum = target.count;
    }
    first->interval = target.interval;
    return true;
}

/* The older entry takes the newer one in, so that no reader gets a stretch of time twice. */
static bool merge(entry *older, entry *newer, double now, double span_per_age)
{
    Rheodaq__V1__Preview *first = (Rheodaq__V1__Preview *)unpack(older);
    Rheodaq__V1__Preview *second = (Rheodaq__V1__Preview *)unpack(newer);
    bool merged = first && second &&
                  preview_end(second) - first->start <= span_per_age * (now - second->start) &&
                  merge_previews(first, second);
    if (merged) {
        drop(older);
        drop(newer);
        store(older, &first->base);
    }
    rheodaq__v1__preview__free_unpacked(first, NULL);
    rheodaq__v1__preview__free_unpacked(second, NULL);
    return merged;
}

static void coarsen(rd_excerpt *self, const shelf *full, double now, double span_per_age)
{
    entry *older = NULL;
    for (entry *item = self->entries; item < self->entries + self->count; item++)
        if (item->home == full && item->packed)
            older = older && merge(older, item, now, span_per_age) ? NULL : item;
}

static void make_room(rd_excerpt *self, shelf *full, const ProtobufCMessage *newest)
{
    if (full->type == &rheodaq__v1__preview__descriptor) {
        double now = preview_end((const Rheodaq__V1__Preview *)newest);
        for (int parts = 128; parts >= 1 && !has_room(full); parts /= 2)
            coarsen(self, full, now, 1.0 / parts);
    }
    for (int round = 0; round < 64 && !has_room(full); round++) {
        full->share *= round ? 0.8 : 1;
        thin(self, full);
    }
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++)
        if (self->entries[i].packed)
            self->entries[kept++] = self->entries[i];
    self->count = kept;
}

static bool is_flagged(const ProtobufCMessage *payload)
{
    const ProtobufCFieldDescriptor *flags =
        protobuf_c_message_descriptor_get_field_by_name(payload->descriptor, "flags");
    return flags && rd_field_count(payload, flags) > 0;
}

void rd_excerpt_add(rd_excerpt *self, const ProtobufCMessage *payload, uint64_t sequence,
                    const Rheodaq__V1__Envelope *labelled)
{
    const ProtobufCFieldDescriptor *field = payload ? rd_payload_field(payload) : NULL;
    if (!field || payload->descriptor == &rheodaq__v1__raw__descriptor)
        return;
    shelf *pair = self->shelves[field - rheodaq__v1__envelope__descriptor.fields];
    shelf *home = &pair[is_flagged(payload)];
    if (!home->type)
        *home = (shelf){.type = payload->descriptor, .share = 1};
    self->entries = rd_reserve(self->entries, &self->capacity, self->count + 1, sizeof(entry));
    entry *item = &self->entries[self->count++];
    *item = (entry){.home = home, .serial = ++self->added, .ordinal = home->added++};
    item->sequence = sequence ? sequence : pair[0].added + pair[1].added;
    store(item, payload);
    if (labelled && rd_payload_is_result(payload))
        store_labels(item, labelled);
    if (load(home, home->count, home->bytes) > 1)
        make_room(self, home, payload);
}

static const entry *first_after(const rd_excerpt *self, uint64_t serial)
{
    size_t low = 0, high = self->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (self->entries[middle].serial <= serial)
            low = middle + 1;
        else
            high = middle;
    }
    return low < self->count ? &self->entries[low] : NULL;
}

char *rd_excerpt_next(const rd_excerpt *self, uint64_t *cursor)
{
    const entry *item = first_after(self, *cursor);
    ProtobufCMessage *payload = item ? unpack(item) : NULL;
    if (!payload)
        return NULL;
    *cursor = item->serial;
    Rheodaq__V1__Envelope *labels =
        rd_checked(rheodaq__v1__envelope__unpack(NULL, item->labels_size, item->labels));
    Rheodaq__V1__Envelope envelope = *labels;
    envelope.run_id = self->run_id;
    envelope.sequence = item->sequence;
    char *line = rd_json_line(payload, &envelope);
    rheodaq__v1__envelope__free_unpacked(labels, NULL);
    protobuf_c_message_free_unpacked(payload, NULL);
    return line;
}
