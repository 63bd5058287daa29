/* Rig files and --set: what users type, checked against the table of settings. */
#pragma once

#include "settings/settings.h"

/* Checks `text` against the key's row and states it. */
bool rd_rig_set(rd_settings *settings, const char *key, const char *text, rd_error *error);
/* The same, from "KEY=VALUE". */
bool rd_rig_assign(rd_settings *settings, const char *assignment, rd_error *error);
/* Several of those, which need make sense only together. */
bool rd_rig_assign_all(rd_settings *settings, const char *const *assignments, size_t count,
                       rd_error *error);

/* States what a YAML file holds: a rig file, or a calibration that one names. */
bool rd_rig_read(rd_settings *settings, const char *path, rd_error *error);
/* The same, from memory. `path` names it in messages and anchors relative paths. */
bool rd_rig_parse(rd_settings *settings, const char *bytes, size_t size, const char *path,
                  rd_error *error);
