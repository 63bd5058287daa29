/* A rig file's programme, as a list of points. */
#pragma once

#include "acq/drive.h"

enum { RD_MAX_SWEEPS = 8 };

/* What a step does not state is NaN. Times are in seconds. */
typedef struct {
    unsigned step; /* from 1 */
    bool is_first;
    const rd_sweep *sweeps; /* that its drive declares */
    double temperature, values[RD_MAX_SWEEPS];
    double results, duration;
    double wait, settle, hold_within, hold_for, timeout;
} rd_programme_point;

typedef struct {
    rd_programme_point *points;
    size_t count; /* 0 if the rig has no programme */
    unsigned step_count;
    double *least_times; /* that each point and all after it take */
} rd_programme;

/* States what a rig leaves to its steps and its feedback: method, drive.kind and device.block. */
void rd_programme_complete(rd_settings *rig);

/* Fails, naming the step, unless every point can run on this device. */
bool rd_programme_read(rd_programme *self, const rd_settings *settings, const rd_layout *layout,
                       rd_error *error);
/* The same check alone, for settings that have changed. Gives new `least_times`, or NULL. */
double *rd_programme_check(const rd_programme *self, const rd_settings *settings,
                           const rd_layout *layout, rd_error *error);
void rd_programme_release(rd_programme *self);

/*
 * A copy of the rig's settings, with the point's values stated over them. Only the first point's
 * has the whole programme; the others have their own step. NULL if the step cannot state them.
 */
rd_settings *rd_programme_point_settings(const rd_programme_point *self, const rd_settings *rig,
                                         const rd_layout *layout, rd_error *error);
