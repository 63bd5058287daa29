/* Messages as JSON: `type`, then the fields under their schema names, in SI; bytes in hex. */
#pragma once

#include <jansson.h>

#include "proto/rheodaq.pb-c.h"

/*
 * One line without its newline, to free(). With an `envelope`, the line also has the topic, the
 * sequence and the envelope's other fields. A message that is no payload goes without `type`.
 */
char *rd_json_line(const ProtobufCMessage *message, const Rheodaq__V1__Envelope *envelope);
/* The same, but NULL if memory runs out. */
char *rd_json_try_line(const ProtobufCMessage *message, const Rheodaq__V1__Envelope *envelope);

/* A peer or a cut-off name may give text that is no UTF-8: each byte outside ASCII is then "?". */
json_t *rd_json_text(const char *text);
