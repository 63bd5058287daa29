/* One setting's value, from what was typed. */
#pragma once

#include "settings/settings.h"

/*
 * Checks `text` against `row` and puts it in `settings` under `key`. `role_unit` stands for an "@"
 * or a "~" in the row's unit.
 */
bool rd_setting_value_put(rd_settings *settings, const rd_setting *row, const char *key,
                          const char *text, const char *role_unit, bool stated, rd_error *error);

/* A choice's words without their other spellings, as "a, b or c", to free(). */
char *rd_setting_choices(const rd_setting *row);
