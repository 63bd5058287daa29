#include "proto/message.h"

#include <inttypes.h>
#include <string.h>

#include "base/memory.h"
#include "proto/reflection.h"

ProtobufCBinaryData rd_message_pack(const ProtobufCMessage *message)
{
    uint8_t *bytes = rd_reallocate(NULL, protobuf_c_message_get_packed_size(message), 1);
    return (ProtobufCBinaryData){protobuf_c_message_pack(message, bytes), bytes};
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
