/* `serve --resume`: where a recording's programme stands, and whether it is the rig's. */
#pragma once

#include "hw/layout.h"

/* Fails unless the recording's latest programme is unfinished, and the same as that of `rig`. */
bool rd_resume_find(const char *recording, const rd_settings *rig, const rd_layout *layout,
                    size_t *points_done, rd_error *error);
