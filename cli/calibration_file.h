/* Calibration files: YAML in the rig file's own settings, so that formats/rig.h reads them. */
#pragma once

#include <stdio.h>

#include "proto/rheodaq.pb-c.h"

/* Writes what comes once, before the first viscometer. */
void rd_calibration_file_begin(FILE *file);
/* Writes one viscometer or cell. `date` is that of its calibration, such as 2026-03-14. */
void rd_calibration_file_add(FILE *file, const Rheodaq__V1__Calibration *calibration,
                             const char *date);
