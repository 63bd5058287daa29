/* The stimuli of the `chirp` method. */
#pragma once

#include "acq/drive.h"

extern const rd_drive_kind rd_chirp_drives[];

/* From the start of one chirp to that of the next, for the drive and the meter alike. */
uint64_t rd_chirp_scans(const rd_settings *settings, double scan_rate);
