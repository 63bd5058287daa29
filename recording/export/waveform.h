/* Raw counts as each channel's values in SI. Any thread. */
#pragma once

#include "recording/export/source.h"

/* Fails unless the source's present description fits these counts. The rest rely on that. */
bool rd_waveform_check(const rd_export_source *source, const Rheodaq__V1__Raw *raw,
                       rd_error *error);

double rd_waveform_value(const Rheodaq__V1__Description *description, const Rheodaq__V1__Raw *raw,
                         size_t scan, size_t channel);

/* "" for a role that this version does not know. */
const char *rd_waveform_unit(const Rheodaq__V1__Channel *channel);
/* How long after its scan's time the quantity had the value that was converted, in seconds. */
double rd_waveform_time_offset(const Rheodaq__V1__Channel *channel);
