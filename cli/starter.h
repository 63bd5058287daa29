/* The text of a rig file to start from, for one method, device and drive. */
#pragma once

#include "acq/method.h"
#include "hw/backend.h"

/* The kinds of drive that a method offers, of which the first is its starter rig's own. */
enum { RD_MOST_STARTER_DRIVES = 4 };
size_t rd_starter_drives(const rd_method *method, rd_name names[RD_MOST_STARTER_DRIVES]);
/* What that drive changes in the rig, to free(). */
char *rd_starter_drive_text(const rd_method *method, const char *drive);

/* Without comments on its settings. `drive` is NULL for the starter rig's own. To free(). */
char *rd_starter_text(const rd_method *method, const rd_backend *backend, const char *drive);
