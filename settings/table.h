/* The rows that a set of settings knows. They are handed to it, one section at a time. */
#pragma once

#include "settings/settings.h"

/* Adds the rows, at their defaults. All sections come before any value is stated. */
void rd_settings_declare(rd_settings *self, const rd_settings_section *section);

/* NULL past the last. */
const rd_setting *rd_settings_row_at(const rd_settings *self, size_t index);
/* NULL if no row has or matches `key`; `error` then names the nearest one. */
const rd_setting *rd_settings_row(const rd_settings *self, const char *key, rd_error *error);
