/* Whole messages: packed, copied, and a gap in words. Any thread but the real-time one. */
#pragma once

#include <stddef.h>

#include "base/error.h"
#include "proto/rheodaq.pb-c.h"

/*
 * A byte of text that is not UTF-8, as in a file's name or a line cut short, is packed as "?".
 * Other languages would refuse the whole message.
 */
void rd_message_pack_into(const ProtobufCMessage *message, uint8_t *bytes, size_t packed_size);
/* Bytes to free(). */
ProtobufCBinaryData rd_message_pack(const ProtobufCMessage *message);
/* A deep copy, for protobuf_c_message_free_unpacked. */
void *rd_message_copy(const ProtobufCMessage *message);

/* What is lost and why, to free(). */
char *rd_gap_text(const Rheodaq__V1__Gap *gap);

/* Whether a topic begins with one of the prefixes, or there are none. */
bool rd_topic_is_selected(const char *topic, char *const *prefixes, size_t count);

/* Fails unless a topic begins with `text`, or with `whole` is it: a misspelt one stays silent. */
bool rd_topic_check(const char *text, bool whole, rd_error *error);
