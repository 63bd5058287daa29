/* The one cycle that an instrument exports for a point of an oscillation. */
#pragma once

#include "tables/reading.h"

/* Gives it the time or the frequency that it lacks. Fails if it lacks both. */
bool rd_waveform_complete(rd_dataset *table, rd_reading *reading, rd_error *error);
