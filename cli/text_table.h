/* Messages of one type as aligned columns: the fields that the schema marks with "*". */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "proto/rheodaq.pb-c.h"

typedef struct rd_text_table rd_text_table;

/* `slack` widens the columns, for a table that is written before all its rows are known. */
rd_text_table *rd_text_table_create(const ProtobufCMessageDescriptor *type, const char *indent,
                                    int slack);
void rd_text_table_destroy(rd_text_table *self);

/* Takes `after`, which is written from the end of the row on, and ends the line. */
void rd_text_table_add(rd_text_table *self, const ProtobufCMessage *message, char *after);

/* Writes the rows added since the last call, under a header if they needed wider columns. A
 * table that is wider than its terminal is set tighter. */
void rd_text_table_write(rd_text_table *self, FILE *stream, bool bold_header);

/* The same fields as one line of "name value unit", without a newline. */
void rd_text_line_write(const ProtobufCMessage *message, FILE *stream);
