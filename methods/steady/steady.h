/* The `steady` method's parts. Not for the real-time thread. */
#pragma once

#include "acq/drive.h"
#include "methods/common/rotational/series.h"
#include "rheo/regression.h"

extern const rd_drive_kind rd_steady_drives[];

/* The scans of one direction, for the drive and the meter alike. */
typedef struct {
    uint64_t settle, average;
} rd_steady_leg;

rd_steady_leg rd_steady_leg_of(const rd_settings *settings, double scan_rate);

typedef struct {
    rd_rotational_setup setup;
    bool motion_is_position; /* an angle or a strain, whose slope is the rate */
    double zero_below;       /* a shear rate, or NaN */
} rd_steady_plan;

bool rd_steady_plan_read(rd_steady_plan *self, const rd_settings *settings, rd_signal_source source,
                         rd_error *error);

/* The averages at one rate, in one direction or in both. */
typedef struct {
    rd_estimate readings[RD_MAX_SIGNALS]; /* torque, angular velocity, normal force */
    /* By how much they moved while they were averaged; 0 if within their noise. */
    double changes[RD_MAX_SIGNALS];
    double time, temperature;
    unsigned directions;
    bool clipped[RD_COLUMNS];
    const char *doubt; /* a flag, or NULL */
} rd_steady_point;

/* Averages the whole series. */
rd_steady_point rd_steady_point_of(const rd_steady_plan *plan, const rd_series *series);
/* Whether two temperatures count as different. One that is not known does not. */
bool rd_steady_temperatures_differ(double first, double second);
/* One point from two. If they are `opposed`, the offsets of torque and velocity cancel. */
rd_steady_point rd_steady_points_join(const rd_steady_point *first, const rd_steady_point *second,
                                      bool opposed);

/* One point of a flow curve, as far as those after it need to know. */
typedef struct {
    double shear_rate, stress, n1, temperature;
} rd_past_point;

/* What a flow curve has shown so far. Starts as {0}. */
typedef struct {
    size_t zero_count;
    double zero_sum, zero_squares, zero_variances; /* of the normal force */
    rd_past_point latest, earlier;                 /* `earlier` is at another rate */
    rd_past_point strongest;                       /* since the rate last fell */
} rd_flow_history;

/* Adds the point to the zero of the normal force, if its rate is low enough. */
void rd_flow_history_zero(rd_flow_history *self, const rd_steady_plan *plan,
                          const rd_steady_point *point);
void rd_steady_report(const rd_steady_plan *plan, const rd_steady_point *point,
                      rd_flow_history *history, rd_sink *sink);

/* For rd_each_table(), with an rd_sink as the context. */
rd_table_analysis rd_steady_analyze_table;
