/* Finds the tables in a file of text, line by line. */
#pragma once

#include "tables/reader.h"

enum { RD_MAX_TEXT_LINES = 5000 };

/* `size` is that of `file`, for showing progress; 0 if it is unknown. */
bool rd_scan_tables(rd_table_reader *reader, FILE *file, double size, rd_error *error);
