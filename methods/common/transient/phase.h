/* The rows that follow one step, and what they show of that step. Not for the real-time thread. */
#pragma once

#include "methods/common/rotational/setup.h"

/* A row averages at most this share of the time since the step, so that rows stay few. */
enum { RD_ROWS_PER_ELAPSED = 128 };

/* Torque, angle or angular velocity, normal force, and temperature. NaN where there is none. */
typedef struct {
    double time, values[RD_COLUMNS];
    unsigned clipped;  /* a bit for each column */
    rd_estimate given; /* the result that a file itself states; NaN if it does not */
} rd_step_row;

/* A signal near one time. Its `u` is the noise, and NaN where the rows are too sparse to tell. */
typedef struct {
    rd_estimate level, slope;
    double bend; /* the second derivative */
} rd_local_curve;

typedef struct {
    double time, earliest; /* since the step: of the point, and of the first row that it rests on */
    rd_local_curve signals[RD_MAX_SIGNALS];
    rd_estimate imposed, held; /* now, and on average since the step */
    rd_estimate given;
    double temperature;
    unsigned clipped;
    double step_share; /* of the response, that the step's shape may have made wrong */
} rd_step_point;

/* Times are on the rows' clock, unless they are said to count from the step. */
typedef struct {
    rd_step_row *rows;
    size_t count, capacity;
    size_t imposed;      /* the column that steps, */
    bool differentiates; /* or whose slope does, */
    double before;       /* from this level */
    double begin, u_begin;
    double density_at_rest; /* of its noise, as in rd_transient_zero; may be NaN */
    bool is_corrected;      /* for what the imposed quantity does after its rise */
    bool begins_at_step;    /* the source has timed the step already */

    size_t tried; /* rows in the last search for the step */
    bool has_step;
    double level, noise;
    double origin, u_origin, variance; /* the step's mean time, and its spread about that */
    double rise_end;                   /* from the step */
    double position_at_origin;         /* on the line that a rising position settles to */

    size_t quiet_row; /* the search for the end of the ringing has come this far */
    bool rings, is_quiet;
    double ringing_end; /* from the step */

    rd_step_point *points;
    size_t point_count, point_capacity, next_row;
    double next_mark;
} rd_step_phase;

/* Each goes on from where it stopped. With `is_whole`, no more rows will come. */
void rd_step_phase_find_step(rd_step_phase *self, bool is_whole);
/* Finds where a creeping `column` no longer departs by `tolerance` from a rising, concave curve. */
void rd_step_phase_find_quiet(rd_step_phase *self, size_t column, double tolerance, bool is_whole);

/* Whether most rows are near the step's level, as those around the peak of a wave are not. */
bool rd_step_phase_is_held(const rd_step_phase *self);

/* The first row that is not before `time`, or `count`. */
size_t rd_step_phase_row_at(const rd_step_phase *self, double time);
/*
 * A cubic in the logarithm of time through the rows from `first` to `end`, at `time` after
 * `origin`. Those rows all come after `origin`. The noise is that of the curve if `averages`, or
 * else that of one row.
 */
rd_local_curve rd_step_phase_curve(const rd_step_phase *self, size_t column, size_t first,
                                   size_t end, double origin, double time, bool averages);
