/* Notes on what was assumed or left out in reading a table. */
#pragma once

#include "tables/collector.h"

void rd_remark_on_values(rd_reading *reading, const rd_heading *heading,
                         const rd_collector *collector);
