/* One table of a file, from its first row to its place among the datasets. */
#pragma once

#include "tables/heading.h"
#include "tables/reader.h"

typedef struct rd_table_step rd_table_step;

/* Counts as the file's next step. Keeps `heading`. */
rd_table_step *rd_table_step_create(rd_table_reader *reader, const rd_heading *heading,
                                    const char *title, const rd_cells *first);
void rd_table_step_destroy(rd_table_step *self);

bool rd_table_step_add(rd_table_step *self, const rd_cells *row, size_t line, rd_error *error);
/* Rows of summaries follow its own, which are therefore raw. */
void rd_table_step_gain_summary(rd_table_step *self);
/* Adds the table to the reader's, or describes it. One that does not fit is left out, with a note.
 */
bool rd_table_step_finish(rd_table_step *self, rd_error *error);
