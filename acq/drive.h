/* What the drive is asked for, and the stimulus that should give it. */
#pragma once

#include "acq/feedback.h"
#include "acq/sensor_check.h"

/* Ends the refusal of a frequency that only a stream can give. */
#define RD_ADVICE_TO_STREAM "set output.mode to stream"

typedef struct rd_drive rd_drive;

/* A transient starts from rest, and feedback from rest and a probe. */
typedef enum { RD_MEASURING, RD_RESTING, RD_PROBING } rd_phase;

/* What a programme's step may sweep. */
typedef struct {
    const char *name;    /* the step's key */
    const char *setting; /* that it states for each point */
    bool is_amplitude;   /* it takes the place of any that the rig file states */
    bool is_single;      /* a step gives it one value, and no list */
} rd_sweep;

/* A word of drive.kind. A method supplies those that it measures. */
typedef struct {
    const char *name;
    rd_stimulus_timing timing;
    const char *quantity;     /* the motion that it can command, besides a torque */
    const char *motion;       /* the setting that asks for a motion, as drive.stress does a load */
    bool motion_is_rate;      /* and no strain */
    bool commands_speed_too;  /* a speed drive can give its strain, or an angle drive its rate */
    const char *motion_field; /* of its results, for adjustment; NULL if it is not adjusted */
    const char *load_field;
    const rd_sweep *sweeps; /* the one that changes least often comes first; ends with {0} */
    /* Gives the stimulus its shape, and the drive its times. */
    bool (*plan)(rd_drive *drive, const rd_settings *settings, double scan_rate, rd_error *error);
} rd_drive_kind;

struct rd_drive {
    const rd_drive_kind *kind; /* NULL for an external drive */
    rd_stimulus_plan stimulus;
    rd_sensor_check_plan sensor;
    rd_feedback_plan feedback;
    double rest_ramp; /* scans */

    /* Radians: the furthest from its start that one window takes the rotor, and where it leaves it.
     */
    double travel, net_travel;
    double room; /* for that, in either direction; infinite where it does not matter */

    /* Seconds, or 0 where there is no such time. */
    double period;       /* after which the stimulus repeats */
    double skip, window; /* that its meter takes before the first result, and for each */
    double highest;      /* rad/s */

    /* The result's field that shall reach `target`; NULL where nothing is adjusted. */
    const char *measured;
    /* The field that shows that the motor obeys at all. */
    const char *commanded;
    double target;
    double ceiling; /* the greatest amplitude that adjustment may choose */
};

/* Those of all the methods; NULL past the last. */
const rd_drive_kind *rd_drive_kind_at(size_t index);
/* NULL for an external drive. */
const rd_drive_kind *rd_drive_kind_of(const rd_settings *settings);

/* Fails if the stimulus would pass the output's range, its Nyquist frequency, or a limit. */
bool rd_drive_plan(rd_drive *self, const rd_settings *settings, const rd_layout *layout,
                   rd_error *error);

/* Fails if the rotor would leave its room, when the drive begins at the angle `start`. */
bool rd_drive_check_travel(const rd_drive *self, double start, rd_error *error);

/* The least number of seconds after a change of stimulus that are not measured. */
double rd_drive_hold_off(const rd_settings *settings, const rd_layout *layout);
