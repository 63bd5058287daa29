/* Leaves an output and a bath safe even if the program crashes, or exits without closing them. */
#pragma once

#include "hw/thermostat.h"

/* One of each at a time; NULL for none, and when they are closed in good order. */
void rd_crash_guard_set(rd_device *device, rd_thermostat *bath);
