/* A setup as a Description, and a device's layout back from one. */
#pragma once

#include "acq/setup.h"

void rd_description_emit(const rd_setup *setup, rd_sink *sink);

/* Fails if the message, which may come from a damaged file, describes no possible device. */
bool rd_description_layout(const Rheodaq__V1__Description *description, rd_layout *layout,
                           rd_error *error);
/* Gives a setup that was made from its settings the rest of what the description says. */
void rd_description_restore(const Rheodaq__V1__Description *description, rd_setup *setup);
