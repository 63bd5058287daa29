/* Finds a rig's own constants from known loads and from sweeps. Not for the real-time thread. */
#pragma once

#include "base/dataset.h"
#include "proto/builder.h"
#include "settings/settings.h"

/* One kind of `rheodaq calibrate`. */
typedef struct {
    const char *name;
    const char *summary; /* one line, for --help */
    const rd_role *roles;
    /* Emits one Calibration. */
    bool (*calibrate)(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                      rd_error *error);
} rd_commissioning;

extern const rd_commissioning rd_commission_sensor, rd_commission_inertia, rd_commission_compliance;
