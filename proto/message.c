#include "proto/message.h"

#include <inttypes.h>
#include <string.h>

#include "base/memory.h"
#include "base/utf8.h"
#include "proto/reflection.h"

enum { LONG_MESSAGE = 8192 };

static uint64_t take_varint(uint8_t **bytes)
{
    uint64_t value = 0;
    for (unsigned shift = 0;; shift += 7) {
        uint8_t byte = *(*bytes)++;
        value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return value;
    }
}

static void mend_text(const ProtobufCMessageDescriptor *descriptor, uint8_t *bytes, size_t size)
{
    for (const uint8_t *end = bytes + size; bytes < end;) {
        uint64_t tag = take_varint(&bytes), type = tag & 7;
        if (type == PROTOBUF_C_WIRE_TYPE_64BIT || type == PROTOBUF_C_WIRE_TYPE_32BIT) {
            bytes += type == PROTOBUF_C_WIRE_TYPE_64BIT ? 8 : 4;
            continue;
        }
        size_t length = take_varint(&bytes);
        if (type == PROTOBUF_C_WIRE_TYPE_VARINT)
            continue;
        const ProtobufCFieldDescriptor *field =
            protobuf_c_message_descriptor_get_field(descriptor, tag >> 3);
        /* Most of a result is quantities, which hold no text. */
        if (field && field->type == PROTOBUF_C_TYPE_MESSAGE &&
            field->descriptor != &rheodaq__v1__quantity__descriptor)
            mend_text(field->descriptor, bytes, length);
        for (size_t good = 0; field && field->type == PROTOBUF_C_TYPE_STRING &&
                              (good += rd_utf8_span((char *)bytes + good, length - good)) < length;)
            bytes[good] = '?';
        bytes += length;
    }
}

typedef struct {
    ProtobufCBuffer base;
    uint8_t *next;
} cursor;

static void append(ProtobufCBuffer *buffer, size_t size, const uint8_t *bytes)
{
    cursor *self = (cursor *)buffer;
    rd_copy_to_keep(self->next, bytes, size);
    self->next += size;
}

void rd_message_pack_into(const ProtobufCMessage *message, uint8_t *bytes, size_t size)
{
    /* The first is quicker for many small fields, but moves a long one once for each level. */
    if (size < LONG_MESSAGE)
        protobuf_c_message_pack(message, bytes);
    else
        protobuf_c_message_pack_to_buffer(message, &(cursor){{append}, bytes}.base);
    mend_text(message->descriptor, bytes, size);
}

ProtobufCBinaryData rd_message_pack(const ProtobufCMessage *message)
{
    size_t size = protobuf_c_message_get_packed_size(message);
    uint8_t *bytes = rd_reallocate(NULL, size, 1);
    rd_message_pack_into(message, bytes, size);
    return (ProtobufCBinaryData){size, bytes};
}

void *rd_message_copy(const ProtobufCMessage *message)
{
    ProtobufCBinaryData packed = rd_message_pack(message);
    void *copy = protobuf_c_message_unpack(message->descriptor, NULL, packed.len, packed.data);
    free(packed.data);
    return copy;
}

char *rd_gap_text(const Rheodaq__V1__Gap *gap)
{
    if (!*gap->lost_topic || !gap->first_sequence)
        return rd_copy_text(gap->reason);
    return rd_format("%s %" PRIu64 " to %" PRIu64 " lost: %s", gap->lost_topic, gap->first_sequence,
                     gap->last_sequence, gap->reason);
}

bool rd_topic_is_selected(const char *topic, char *const *prefixes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (strncmp(topic, prefixes[i], strlen(prefixes[i])) == 0)
            return true;
    return count == 0;
}

bool rd_topic_check(const char *text, bool whole, rd_error *error)
{
    const ProtobufCMessageDescriptor *envelope = &rheodaq__v1__envelope__descriptor;
    for (unsigned i = 0; i < envelope->n_fields; i++) {
        const ProtobufCFieldDescriptor *field = &envelope->fields[i];
        if (!field->descriptor)
            continue;
        char topic[RD_TOPIC_SIZE];
        rd_payload_topic(&(ProtobufCMessage){.descriptor = field->descriptor}, topic);
        if (strncmp(topic, text, strlen(text) + whole) == 0)
            return true;
    }
    return rd_fail(error,
                   "no topic %s \"%s\"; results are on result.TYPE, such as result.oscillation, "
                   "and others are event, status, progress, preview and raw",
                   whole ? "is named" : "begins with", text);
}
