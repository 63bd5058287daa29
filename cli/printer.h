/* Results on standard output: a table for people, or JSON lines. */
#pragma once

#include "cli/command.h"
#include "proto/rheodaq.pb-c.h"

typedef struct rd_printer rd_printer;

/*
 * Heeds --json and --budget. A `live` printer writes each message as it comes; another gathers a
 * table, so that its columns fit.
 */
rd_printer *rd_printer_create(const rd_arguments *arguments, bool live);
/* `envelope` is NULL for a message that comes from no stream or recording. */
void rd_printer_print(rd_printer *self, const ProtobufCMessage *message,
                      const Rheodaq__V1__Envelope *envelope);
/* Says on standard error how far a programme has come; into a file, only if it `is_news`. */
void rd_printer_tell_progress(const Rheodaq__V1__Progress *progress, bool is_news);
/* Whether standard output takes no more, as when it is piped into `head`. */
bool rd_printer_is_closed(const rd_printer *self);
/* Prints what it has gathered. */
void rd_printer_destroy(rd_printer *self);
