/* Times for tables whose own are missing or coarse. Not for the real-time thread. */
#pragma once

#include "acq/rotational/series.h"

/*
 * Where evenly spaced times were printed with so few digits that rows share them, points the series
 * at the even ones, and returns those to free(). Otherwise NULL.
 */
double *rd_series_restore_times(rd_series *self);

/* The same for a series without times, whose rows are even steps at `frequency`, in hertz. */
double *rd_series_invent_times(rd_series *self, double frequency, rd_error *error);
