/* The whole table of settings, gathered from the folders that own its sections. */
#pragma once

#include "settings/settings.h"

/* NULL past the last. A section may be empty. */
const rd_settings_section *rd_settings_section_at(size_t index);

/* Every setting at its default. */
rd_settings *rd_rig_defaults(void);
