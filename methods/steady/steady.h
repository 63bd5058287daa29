/* The `steady` method's parts. Not for the real-time thread. */
#pragma once

#include "acq/drive.h"
#include "dsp/trend.h"
#include "methods/common/rotational/series.h"
#include "rheo/steady_shear.h"

extern const rd_drive_kind rd_steady_drives[];

enum { RD_MOST_LEGS = 3 };

/* The legs of one round, in scans, for the drive and the meter alike. The second goes backward. */
typedef struct {
    size_t legs;
    uint64_t settle, averages[RD_MOST_LEGS];
} rd_steady_round;

rd_steady_round rd_steady_round_of(const rd_settings *settings, double scan_rate);

typedef struct {
    rd_rotational_setup setup;
    bool motion_is_position; /* an angle or a strain, whose slope is the rate */
    double zero_below;       /* a shear rate, or NaN */
} rd_steady_plan;

bool rd_steady_plan_read(rd_steady_plan *self, const rd_settings *settings, rd_signal_source source,
                         rd_error *error);

typedef struct {
    double value, deviation; /* the second is of the rows about their mean */
    rd_reading_errors errors;
    rd_trend trend;
} rd_steady_reading;

/* The averages at one rate, in one direction or in both. */
typedef struct {
    rd_steady_reading readings[RD_MAX_SIGNALS]; /* torque, angular velocity, normal force */
    double time, centre;                        /* of the average: its end and its middle */
    double span;                                /* the seconds in which the trends were seen */
    double temperature;
    unsigned directions;
    bool clipped[RD_COLUMNS], spiked[RD_MAX_SIGNALS];
    const char *doubt; /* a flag, or NULL */
} rd_steady_point;

/* How the converter rounded the signals. */
typedef struct {
    double steps[RD_MAX_SIGNALS]; /* 0 if it is not known */
    double samples;               /* that each row is the mean of */
} rd_steady_rounding;

/* Averages the last `rows` of the series. All of it shows the noise and the trend. */
rd_steady_point rd_steady_point_of(const rd_steady_plan *plan, const rd_series *series, size_t rows,
                                   rd_steady_rounding rounding);
/* Whether two temperatures count as different. One that is not known does not. */
bool rd_steady_temperatures_differ(double first, double second);
/*
 * One point from two legs or three, in the order of time. If the second is `opposed` to the others,
 * the offsets of torque and velocity cancel, and with three legs their drift does too.
 */
rd_steady_point rd_steady_points_join(const rd_steady_point *legs, size_t count, bool opposed);

/* One point of a flow curve, as far as those after it need to know. */
typedef struct {
    double shear_rate, stress, n1, temperature;
} rd_past_point;

/* What a flow curve has shown so far. Starts as {0}. */
typedef struct {
    size_t zero_count;
    double zero_sum, zero_squares; /* of the normal force */
    rd_quadrature zero_noise;
    rd_past_point latest, earlier; /* `earlier` is at another rate */
    rd_past_point strongest;       /* since the rate last fell */
} rd_flow_history;

/* Adds the point to the zero of the normal force, if its rate is low enough. */
void rd_flow_history_zero(rd_flow_history *self, const rd_steady_plan *plan,
                          const rd_steady_point *point);
void rd_steady_report(const rd_steady_plan *plan, const rd_steady_point *point,
                      rd_flow_history *history, rd_sink *sink);

/* For rd_each_table(), with an rd_sink as the context. */
rd_table_analysis rd_steady_analyze_table;
