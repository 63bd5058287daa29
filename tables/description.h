/* How a table was understood, as a message for `analyze table`. */
#pragma once

#include "tables/collector.h"

void rd_describe(const rd_reading *reading, const rd_heading *heading,
                 const rd_collector *collector, size_t step, const char *title);
