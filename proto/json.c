#include "proto/json.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "proto/labels.h"
#include "proto/reflection.h"

static bool add_fields(json_t *object, const ProtobufCMessage *message);

json_t *rd_json_text(const char *text)
{
    errno = 0;
    json_t *value = json_string(text);
    if (value || errno == ENOMEM)
        return value;
    char *ascii = strdup(text);
    for (char *c = ascii; c && *c; c++)
        *c = *c & 0x80 ? '?' : *c;
    value = json_string(ascii);
    free(ascii);
    return value;
}

static json_t *hex_value(const ProtobufCBinaryData *bytes)
{
    char *hex = malloc(2 * bytes->len + 1);
    for (size_t i = 0; hex && i < 2 * bytes->len; i++)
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
        if (object && add_fields(object, *(const ProtobufCMessage *const *)value))
            return object;
        json_decref(object);
        return NULL;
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

/* Fails, like jansson, if either lacks memory. */
static bool add(json_t *object, const char *name, json_t *value)
{
    return json_object_set_new(object, name, value) == 0;
}

static bool add_field(json_t *object, const ProtobufCMessage *message,
                      const ProtobufCFieldDescriptor *field)
{
    size_t count = rd_field_count(message, field);
    if (field->label != PROTOBUF_C_LABEL_REPEATED)
        return !count || add(object, field->name, field_value(message, field, 0));
    json_t *list = json_array();
    bool ok = add(object, field->name, list);
    for (size_t i = 0; ok && i < count; i++)
        ok = json_array_append_new(list, field_value(message, field, i)) == 0;
    return ok;
}

static bool add_fields(json_t *object, const ProtobufCMessage *message)
{
    for (unsigned i = 0; i < message->descriptor->n_fields; i++)
        if (!add_field(object, message, &message->descriptor->fields[i]))
            return false;
    return true;
}

static bool add_envelope(json_t *object, const ProtobufCMessage *payload,
                         const Rheodaq__V1__Envelope *envelope)
{
    char topic[RD_TOPIC_SIZE];
    rd_payload_topic(payload, topic);
    bool ok = add(object, "topic", json_string(topic));
    const ProtobufCMessageDescriptor *descriptor = envelope->base.descriptor;
    for (unsigned i = 0; ok && i < descriptor->n_fields; i++)
        if (!(descriptor->fields[i].flags & PROTOBUF_C_FIELD_FLAG_ONEOF) &&
            !rd_label_is_absent(envelope, &descriptor->fields[i]))
            ok = add_field(object, &envelope->base, &descriptor->fields[i]);
    return ok;
}

typedef struct {
    /* NULL for good once memory has run out, since json_dumps overlooks that in a key. */
    char *text;
    size_t size, capacity;
} line;

static int append(const char *bytes, size_t count, void *context)
{
    line *self = context;
    if (self->text && self->size + count >= self->capacity) {
        char *grown = realloc(self->text, self->capacity = 2 * (self->size + count));
        if (!grown)
            free(self->text);
        self->text = grown;
    }
    if (!self->text)
        return -1;
    memcpy(self->text + self->size, bytes, count);
    self->text[self->size += count] = '\0';
    return 0;
}

char *rd_json_try_line(const ProtobufCMessage *message, const Rheodaq__V1__Envelope *envelope)
{
    const ProtobufCFieldDescriptor *payload = rd_payload_field(message);
    json_t *object = json_object();
    line out = {malloc(1), 0, 1};
    bool ok = (!payload || add(object, "type", json_string(payload->name))) &&
              (!payload || !envelope || add_envelope(object, message, envelope)) &&
              add_fields(object, message) &&
              json_dump_callback(object, append, &out, JSON_COMPACT) == 0;
    json_decref(object);
    if (ok)
        return out.text;
    free(out.text);
    return NULL;
}

char *rd_json_line(const ProtobufCMessage *message, const Rheodaq__V1__Envelope *envelope)
{
    return rd_checked(rd_json_try_line(message, envelope));
}
