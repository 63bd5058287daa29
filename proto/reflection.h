/* The schema at run time: payloads, topics, units, and fields read through their descriptors. */
#pragma once

#include <stdbool.h>

#include "proto/rheodaq.pb-c.h"

enum { RD_TOPIC_SIZE = 48 };

/* What a field's comment in the schema says. */
typedef struct {
    const char *message, *name;
    const char *unit;         /* SI; "" if it has none */
    const char *display_unit; /* for people; "" if that is `unit` */
    bool tabled;              /* a column of the table for people */
} rd_field_notes;

/* Never NULL. */
const rd_field_notes *rd_field_notes_find(const ProtobufCMessageDescriptor *message,
                                          const ProtobufCFieldDescriptor *field);

/* How many values a field holds: a list's length, or 0 or 1. A NaN and "" are absent. */
size_t rd_field_count(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field);
/* The address of one value, of the C type that protobuf-c gives the field. */
const void *rd_field_value(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field,
                           size_t index);
/* One value of a field of any numeric type, or of a Quantity; NaN for other fields. */
double rd_field_number(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field,
                       size_t index);
bool rd_field_is_quantity(const ProtobufCFieldDescriptor *field);
/* NULL if the message has no such Quantity, or it is absent. */
const Rheodaq__V1__Quantity *rd_quantity_named(const ProtobufCMessage *message, const char *name);
/* NaN where it is unknown. */
double rd_quantity_u(const Rheodaq__V1__Quantity *quantity);
double rd_quantity_u95(const Rheodaq__V1__Quantity *quantity);

/* The Envelope's field for this kind of payload, whose name is its `type`. NULL if it is none. */
const ProtobufCFieldDescriptor *rd_payload_field(const ProtobufCMessage *payload);
bool rd_payload_is_result(const ProtobufCMessage *payload);
void rd_payload_topic(const ProtobufCMessage *payload, char topic[RD_TOPIC_SIZE]);

/* NULL if the envelope holds none that this version knows. */
const ProtobufCMessage *rd_envelope_payload(const Rheodaq__V1__Envelope *envelope);
/* Points the envelope at `payload`, without copying it. */
void rd_envelope_set_payload(Rheodaq__V1__Envelope *envelope, const ProtobufCMessage *payload);
