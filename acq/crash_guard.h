/* Leaves an output at its safe level even if the program crashes or exits without closing it. */
#pragma once

#include "hw/device.h"

/* One device at a time; NULL when it is closed in good order. */
void rd_crash_guard_set(rd_device *device);
