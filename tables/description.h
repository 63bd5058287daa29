/* How a table was understood, as a message for `analyze table`. */
#pragma once

#include "tables/collector.h"

void rd_describe_step(const rd_table_reader *reader, const rd_heading *heading,
                      const rd_collector *collector, size_t step, const char *title);
