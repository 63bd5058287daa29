/* Our own results as tables, one for each run and type. A message counts as a line. */
#pragma once

#include "tables/reader.h"

bool rd_read_json_lines(rd_reading *reading, rd_error *error);
bool rd_read_recording(rd_reading *reading, const char *path, rd_error *error);
