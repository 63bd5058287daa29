#include "formats/message.h"

#include <inttypes.h>

#include "base/memory.h"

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
