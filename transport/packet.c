#include "transport/packet.h"

#include <string.h>

#include "base/memory.h"
#include "proto/message.h"

static void copy_text(char *target, size_t size, const char *text)
{
    size_t length = strnlen(text, size - 1);
    memcpy(target, text, length);
    target[length] = '\0';
}

rd_record rd_record_of(const char *topic, const Rheodaq__V1__Envelope *envelope)
{
    bool is_gap = envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_GAP;
    rd_record record = {.sequence = is_gap ? envelope->gap->first_sequence : envelope->sequence,
                        .last_sequence = is_gap ? envelope->gap->last_sequence : envelope->sequence,
                        .is_gap = is_gap,
                        .time = envelope->monotonic_time_ns};
    copy_text(record.run_id, sizeof record.run_id, envelope->run_id);
    copy_text(record.topic, sizeof record.topic, is_gap ? envelope->gap->lost_topic : topic);
    return record;
}

static rd_packet *allocate(const rd_record *record)
{
    rd_packet *self = malloc(sizeof *self + record->size);
    if (!self)
        return NULL;
    self->record = *record;
    self->record.bytes = self->bytes;
    atomic_init(&self->holders, 1);
    return self;
}

static rd_packet *try_pack(const char *topic, const Rheodaq__V1__Envelope *envelope)
{
    rd_record record = rd_record_of(topic, envelope);
    record.size = rheodaq__v1__envelope__get_packed_size(envelope);
    rd_packet *self = allocate(&record);
    if (self)
        rd_message_pack_into(&envelope->base, self->bytes, record.size);
    return self;
}

rd_packet *rd_packet_pack(const char *topic, const Rheodaq__V1__Envelope *envelope)
{
    return rd_checked(try_pack(topic, envelope));
}

rd_packet *rd_packet_try_copy(const rd_record *record)
{
    rd_packet *self = allocate(record);
    if (self)
        memcpy(self->bytes, record->bytes, record->size);
    return self;
}

rd_packet *rd_packet_try_gap(const rd_record *lost, int64_t unix_time, const char *reason)
{
    Rheodaq__V1__Gap gap = RHEODAQ__V1__GAP__INIT;
    gap.lost_topic = (char *)lost->topic;
    gap.first_sequence = lost->sequence;
    gap.last_sequence = lost->last_sequence;
    gap.reason = (char *)reason;
    Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT;
    envelope.run_id = (char *)lost->run_id;
    envelope.unix_time_ns = unix_time;
    envelope.monotonic_time_ns = lost->time;
    rd_envelope_set_payload(&envelope, &gap.base);
    return try_pack("gap", &envelope);
}

rd_packet *rd_packet_copy(const rd_record *record)
{
    return rd_checked(rd_packet_try_copy(record));
}

rd_packet *rd_packet_gap(const rd_record *lost, int64_t unix_time, const char *reason)
{
    return rd_checked(rd_packet_try_gap(lost, unix_time, reason));
}

rd_packet *rd_packet_hold(rd_packet *self)
{
    atomic_fetch_add_explicit(&self->holders, 1, memory_order_relaxed);
    return self;
}

void rd_packet_release(rd_packet *self)
{
    if (self && atomic_fetch_sub_explicit(&self->holders, 1, memory_order_acq_rel) == 1)
        free(self);
}

const char *rd_packet_topic(const rd_packet *self)
{
    return self->record.is_gap ? "gap" : self->record.topic;
}

size_t rd_packet_cost(const rd_packet *self)
{
    return sizeof *self + self->record.size;
}

uint64_t rd_random_number(void)
{
    uint64_t number;
    arc4random_buf(&number, sizeof number);
    return number;
}
