/* The last look at a table's columns, before a method gets them. */
#pragma once

#include "tables/binding.h"

/*
 * `table` has a column for each of the binding's parsers. Flags what is assumed or inconsistent,
 * and then, unless the file is only described, drops the columns that the method has no use for.
 */
void rd_review_table(rd_dataset *table, const rd_binding *binding, rd_table_reader *reader);

/* Gives a point's one cycle the time or the frequency that it lacks. Fails if it lacks both. */
bool rd_waveform_complete(rd_dataset *table, rd_table_reader *reader, rd_error *error);

/* People type a temperature once for each block of rows, or merge its cells. True if these did. */
bool rd_fill_temperatures(rd_dataset *table, rd_table_reader *reader);
