/* Whole messages: packed, copied, and a gap in words. Any thread but the real-time one. */
#pragma once

#include "proto/rheodaq.pb-c.h"

/* Bytes to free(). */
ProtobufCBinaryData rd_message_pack(const ProtobufCMessage *message);
/* A deep copy, for protobuf_c_message_free_unpacked. */
void *rd_message_copy(const ProtobufCMessage *message);

/* What is lost and why, to free(). */
char *rd_gap_text(const Rheodaq__V1__Gap *gap);
