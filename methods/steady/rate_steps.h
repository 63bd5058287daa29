/* Where a table holds its shear rate steady. Not for the real-time thread. */
#pragma once

#include "acq/rotational/series.h"

typedef struct {
    size_t first, end;
} rd_rate_step;

typedef struct {
    size_t rows;
    double *rates; /* for each row, in the unit of the motion's column */
    double noise;  /* of one of those */
    rd_rate_step *steps;
    size_t count;
    size_t held_rows, moving_rows; /* in those steps; and neither in them nor at rest */
} rd_rate_steps;

/* `from_position` says that the motion is an angle or a strain, and not its rate. */
rd_rate_steps rd_rate_steps_find(const rd_series *series, bool from_position);
void rd_rate_steps_release(rd_rate_steps *self);

/* Whether the rate takes a stride in each row, as in a flow curve that an instrument exports. */
bool rd_rate_steps_are_rows(const rd_rate_steps *self);
