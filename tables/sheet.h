/* One table of a file, from its first row to its place among the datasets. */
#pragma once

#include "tables/heading.h"
#include "tables/reading.h"

typedef struct rd_sheet rd_sheet;

/* Counts as the file's next step. Keeps `heading`. */
rd_sheet *rd_sheet_create(rd_reading *reading, const rd_heading *heading, const char *title);
void rd_sheet_destroy(rd_sheet *self);

bool rd_sheet_add(rd_sheet *self, const rd_cells *row, size_t line, rd_error *error);
/* Adds the table to the reading's, or describes it. One that does not fit is left out aloud. */
bool rd_sheet_finish(rd_sheet *self, rd_error *error);
