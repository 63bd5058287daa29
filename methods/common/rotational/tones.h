/* The stimulus of a sine or a multi-sine. */
#pragma once

#include "acq/drive.h"

/* Equal tones at these multiples of `frequency`, whose sum peaks at the drive's amplitude. */
bool rd_tones_plan(rd_drive *drive, const double *orders, size_t count, const rd_settings *settings,
                   double scan_rate, rd_error *error);

extern const rd_sweep rd_tones_sweeps[];
