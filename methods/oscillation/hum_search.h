/* Finds mains hum in a series. Not for the real-time thread. */
#pragma once

#include "acq/rotational/series.h"

/* Tunes the model's tones to the mains. Without tones, gives it one if the series shows hum. */
void rd_series_find_hum(const rd_series *series, rd_harmonic_model *model);
