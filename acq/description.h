/* A setup as a Description, and a device's layout back from one. */
#pragma once

#include "acq/setup.h"

void rd_description_emit(const rd_setup *setup, rd_sink *sink);
/* Those that are stated. The description then points into `settings`. */
void rd_description_add_settings(rd_builder *builder, const rd_settings *settings,
                                 Rheodaq__V1__Description *description);

/* Fails if the message, which may come from a damaged file, describes no possible device. */
bool rd_description_layout(const Rheodaq__V1__Description *description, rd_layout *layout,
                           rd_error *error);
/* Gives a setup that was made from its settings the rest of what the description says. */
void rd_description_restore(const Rheodaq__V1__Description *description, rd_setup *setup);
