#include "proto/reflection.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* Payloads from this field number on are results. */
enum { FIRST_RESULT = 32 };

static const rd_field_notes NOTES[] = {
#include "proto/fields.inc"
};

const rd_field_notes *rd_field_notes_find(const ProtobufCMessageDescriptor *message,
                                          const ProtobufCFieldDescriptor *field)
{
    static const rd_field_notes none = {"", "", "", "", false};
    for (size_t i = 0; i < sizeof NOTES / sizeof *NOTES; i++)
        if (strcmp(NOTES[i].name, field->name) == 0 &&
            strcmp(NOTES[i].message, message->short_name) == 0)
            return &NOTES[i];
    return &none;
}

static const void *member(const ProtobufCMessage *message, unsigned offset)
{
    return (const char *)message + offset;
}

static size_t value_size(ProtobufCType type)
{
    switch (type) {
    case PROTOBUF_C_TYPE_INT64:
    case PROTOBUF_C_TYPE_UINT64:
    case PROTOBUF_C_TYPE_DOUBLE:
        return sizeof(uint64_t);
    case PROTOBUF_C_TYPE_STRING:
    case PROTOBUF_C_TYPE_MESSAGE:
        return sizeof(void *);
    case PROTOBUF_C_TYPE_BYTES:
        return sizeof(ProtobufCBinaryData);
    default:
        return sizeof(uint32_t);
    }
}

const void *rd_field_value(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field,
                           size_t index)
{
    const void *value = member(message, field->offset);
    if (field->label != PROTOBUF_C_LABEL_REPEATED)
        return value;
    return *(const char *const *)value + index * value_size(field->type);
}

size_t rd_field_count(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field)
{
    const void *quantifier = member(message, field->quantifier_offset);
    if (field->label == PROTOBUF_C_LABEL_REPEATED)
        return *(const size_t *)quantifier;
    if ((field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF) && *(const uint32_t *)quantifier != field->id)
        return 0;
    const void *value = member(message, field->offset);
    switch (field->type) {
    case PROTOBUF_C_TYPE_MESSAGE:
        return *(const void *const *)value != NULL;
    case PROTOBUF_C_TYPE_STRING:
        return *(const char *const *)value && **(const char *const *)value;
    case PROTOBUF_C_TYPE_DOUBLE:
        return !isnan(*(const double *)value);
    default:
        return 1;
    }
}

bool rd_field_is_quantity(const ProtobufCFieldDescriptor *field)
{
    return field->descriptor == &rheodaq__v1__quantity__descriptor;
}

double rd_field_number(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field,
                       size_t index)
{
    const void *value = rd_field_value(message, field, index);
    switch (field->type) {
    case PROTOBUF_C_TYPE_DOUBLE:
        return *(const double *)value;
    case PROTOBUF_C_TYPE_FLOAT:
        return *(const float *)value;
    case PROTOBUF_C_TYPE_INT64:
        return (double)*(const int64_t *)value;
    case PROTOBUF_C_TYPE_UINT64:
        return (double)*(const uint64_t *)value;
    case PROTOBUF_C_TYPE_UINT32:
        return *(const uint32_t *)value;
    case PROTOBUF_C_TYPE_INT32:
    case PROTOBUF_C_TYPE_ENUM:
    case PROTOBUF_C_TYPE_BOOL:
        return *(const int32_t *)value;
    default:
        return rd_field_is_quantity(field) ? (*(Rheodaq__V1__Quantity *const *)value)->value : NAN;
    }
}

const Rheodaq__V1__Quantity *rd_quantity_named(const ProtobufCMessage *message, const char *name)
{
    const ProtobufCFieldDescriptor *field =
        protobuf_c_message_descriptor_get_field_by_name(message->descriptor, name);
    if (!field || !rd_field_is_quantity(field) || rd_field_count(message, field) == 0)
        return NULL;
    return *(Rheodaq__V1__Quantity *const *)rd_field_value(message, field, 0);
}

double rd_quantity_u(const Rheodaq__V1__Quantity *quantity)
{
    return quantity->uncertainty_case == RHEODAQ__V1__QUANTITY__UNCERTAINTY_U ? quantity->u : NAN;
}

double rd_quantity_u95(const Rheodaq__V1__Quantity *quantity)
{
    return quantity->interval_case == RHEODAQ__V1__QUANTITY__INTERVAL_U95 ? quantity->u95 : NAN;
}

const ProtobufCFieldDescriptor *rd_payload_field(const ProtobufCMessage *payload)
{
    const ProtobufCMessageDescriptor *envelope = &rheodaq__v1__envelope__descriptor;
    for (unsigned i = 0; i < envelope->n_fields; i++)
        if (envelope->fields[i].descriptor == payload->descriptor)
            return &envelope->fields[i];
    return NULL;
}

bool rd_payload_is_result(const ProtobufCMessage *payload)
{
    return rd_payload_field(payload)->id >= FIRST_RESULT;
}

void rd_payload_topic(const ProtobufCMessage *payload, char topic[RD_TOPIC_SIZE])
{
    snprintf(topic, RD_TOPIC_SIZE, "%s%s", rd_payload_is_result(payload) ? "result." : "",
             rd_payload_field(payload)->name);
}

const ProtobufCMessage *rd_envelope_payload(const Rheodaq__V1__Envelope *envelope)
{
    /* The payloads share one union, so any of them will do. */
    return envelope->payload_case ? (const ProtobufCMessage *)envelope->raw : NULL;
}

void rd_envelope_set_payload(Rheodaq__V1__Envelope *envelope, const ProtobufCMessage *payload)
{
    envelope->payload_case = rd_payload_field(payload)->id;
    envelope->raw = (Rheodaq__V1__Raw *)payload;
}
