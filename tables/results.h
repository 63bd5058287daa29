/* Our own results as tables, one for each run and type. A message counts as a line. */
#pragma once

#include "tables/reader.h"

bool rd_read_json_lines(rd_table_reader *reader, rd_error *error);
bool rd_read_recording(rd_table_reader *reader, const char *path, rd_error *error);
#define rd_reading rd_table_reader
#define rd_lines_next rd_table_lines_next
#define rd_lines_number rd_table_lines_number
#define rd_steps rd_table_steps
#define rd_steps_add rd_table_steps_add
#define rd_steps_finish rd_table_steps_finish
#define rd_steps_abandon rd_table_steps_abandon
#define reading reader
