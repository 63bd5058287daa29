/* Finds where a new step begins among the rows under one heading, from the rows themselves. */
#pragma once

#include "tables/reader.h"

/* Takes a row and the name of its step, which is "" in a table that shows none. */
typedef bool rd_row_taker(void *context, const rd_cells *row, size_t line, const char *step,
                          bool is_summary, rd_error *error);

typedef struct rd_splitter rd_splitter;

/* `heading` must stay as it is. The first rows are held back, to see what marks their steps. */
rd_splitter *rd_splitter_create(rd_table_reader *reader, const rd_heading *heading,
                                rd_row_taker *take, void *context);
bool rd_splitter_add(rd_splitter *self, const rd_cells *row, size_t line, rd_error *error);
/* Hands on the rows that it still holds. */
bool rd_splitter_flush(rd_splitter *self, rd_error *error);
void rd_splitter_destroy(rd_splitter *self);
