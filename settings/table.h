/* The one table of settings, in the sections of formats/settings/. */
#pragma once

#include "settings/settings.h"

typedef struct {
    const char *title;
    const rd_setting *rows;
    size_t count;
} rd_settings_section;

extern const rd_settings_section rd_settings_engine, rd_settings_device, rd_settings_transport,
    rd_settings_drive, rd_settings_rotational, rd_settings_efflux, rd_settings_viscometers,
    rd_settings_melts, rd_settings_table, rd_settings_analysis, rd_settings_simulation,
    rd_settings_simulation_capillary;

/* NULL past the last. */
const rd_settings_section *rd_settings_section_at(size_t index);

/* NULL if no row has or matches `key`; `error` then names the nearest one. */
const rd_setting *rd_settings_row(const char *key, rd_error *error);

/* The SI unit of a channel with this role; NULL if it is no role. */
const char *rd_channel_role_unit(const char *role);
