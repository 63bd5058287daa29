#include "formats/topics.h"

#include <string.h>

#include "proto/reflection.h"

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
