/* Live: a plateau for each bore and piston speed, and the flow curves when the piston rests. */
#pragma once

#include "acq/method.h"

extern const rd_meter_operations rd_melt_meter;
