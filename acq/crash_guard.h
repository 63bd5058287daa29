/* Leaves an output at its safe level even if the program crashes or exits without closing it. */
#pragma once

#include "hw/device.h"

/* One device at a time; NULL when it is closed in good order. */
void rd_last_resort_guard(rd_device *device);
