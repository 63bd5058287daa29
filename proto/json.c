#include "proto/json.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "proto/reflection.h"

static void add_fields(json_t *object, const ProtobufCMessage *message);

json_t *rd_json_text(const char *text)
{
    json_t *value = json_string(text);
    if (value)
        return value;
    char *ascii = rd_copy_text(text);
    for (char *c = ascii; *c; c++)
        *c = *c & 0x80 ? '?' : *c;
    value = json_string(ascii);
    free(ascii);
    return value;
}

static json_t *hex_value(const ProtobufCBinaryData *bytes)
{
    char *hex = rd_allocate(2 * bytes->len + 1, 1);
    for (size_t i = 0; i < 2 * bytes->len; i++)
        hex[i] = "0123456789abcdef"[(bytes->data[i / 2] >> (i % 2 ? 0 : 4)) & 15];
    json_t *value = json_stringn_nocheck(hex, 2 * bytes->len);
    free(hex);
    return value;
}

static json_t *field_value(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field,
                           size_t index)
{
    const void *value = rd_field_value(message, field, index);
    double number = rd_field_number(message, field, index);
    switch (field->type) {
    case PROTOBUF_C_TYPE_MESSAGE: {
        json_t *object = json_object();
        add_fields(object, *(const ProtobufCMessage *const *)value);
        return object;
    }
    case PROTOBUF_C_TYPE_STRING:
        return rd_json_text(*(const char *const *)value);
    case PROTOBUF_C_TYPE_BYTES:
        return hex_value(value);
    case PROTOBUF_C_TYPE_BOOL:
        return json_boolean(number != 0);
    case PROTOBUF_C_TYPE_INT64:
    case PROTOBUF_C_TYPE_UINT64:
        return json_integer(*(const int64_t *)value);
    case PROTOBUF_C_TYPE_DOUBLE:
    case PROTOBUF_C_TYPE_FLOAT:
        return isfinite(number) ? json_real(number) : json_null();
    default:
        return json_integer((json_int_t)number);
    }
}

static void add_field(json_t *object, const ProtobufCMessage *message,
                      const ProtobufCFieldDescriptor *field)
{
    size_t count = rd_field_count(message, field);
    if (field->label != PROTOBUF_C_LABEL_REPEATED) {
        if (count)
            json_object_set_new(object, field->name, field_value(message, field, 0));
        return;
    }
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, field_value(message, field, i));
    json_object_set_new(object, field->name, list);
}

static void add_fields(json_t *object, const ProtobufCMessage *message)
{
    for (unsigned i = 0; i < message->descriptor->n_fields; i++)
        add_field(object, message, &message->descriptor->fields[i]);
}

static void add_envelope(json_t *object, const Rheodaq__V1__Envelope *envelope)
{
    const ProtobufCMessageDescriptor *descriptor = envelope->base.descriptor;
    for (unsigned i = 0; i < descriptor->n_fields; i++)
        if (!(descriptor->fields[i].flags & PROTOBUF_C_FIELD_FLAG_ONEOF))
            add_field(object, &envelope->base, &descriptor->fields[i]);
}

char *rd_json_line(const ProtobufCMessage *message, const Rheodaq__V1__Envelope *envelope)
{
    json_t *object = json_object();
    const ProtobufCFieldDescriptor *payload = rd_payload_field(message);
    if (payload)
        json_object_set_new(object, "type", json_string(payload->name));
    if (payload && envelope) {
        char topic[RD_TOPIC_SIZE];
        rd_payload_topic(message, topic);
        json_object_set_new(object, "topic", json_string(topic));
        add_envelope(object, envelope);
    }
    add_fields(object, message);
    char *line = json_dumps(object, JSON_COMPACT);
    json_decref(object);
    return line ? line : rd_copy_text("{}");
}
