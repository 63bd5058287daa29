/* A PID loop that knows when it has lost hold. Real-time safe. */
#pragma once

#include <stdbool.h>

/* Only the integral sees the reference, so that a step in it gives no kick and little overshoot. */
typedef struct {
    double proportional, integral, derivative;
    double filter; /* the time constant over which the measurement is smoothed */
    double lead;   /* by which the command runs ahead, to make up for a motor's lag */
} rd_servo_gains;

typedef struct {
    rd_servo_gains gains;
    double bound;     /* on the command, in either direction */
    double most_rate; /* at which the reference may change */
    double smoothing; /* the time constant with which it is then let in */
    double lag;       /* by which a sound loop follows its reference */
    /* A load that keeps changing leaves an error. It is trimmed away at this rate, by comparing the
     * measurement with the reference `mean_delay` ago. */
    double trim_rate, mean_delay;
    double tolerance; /* an error that is never a fault */
    double patience;  /* for which the command may stay at its bound */
    double glitch;    /* the error is averaged over this time before it is judged */
} rd_servo_plan;

typedef enum {
    RD_SERVO_SOUND,
    RD_SERVO_SATURATED,
    RD_SERVO_OSCILLATES,
    RD_SERVO_ASTRAY, /* the measurement goes the wrong way, or nowhere */
} rd_servo_fault;

typedef struct {
    double command, effort; /* with the lead, and before it */
    double reference, filtered, integral;
    double delayed, trim;
    double allowance, greatest_allowance; /* the error that changes of the reference explain */
    double saturated_for;
    double side, since_swing; /* of the last clear error */
    unsigned swings;
    double error;
} rd_servo;

/* Takes over at `measured`, with no command, from a load that may still swing by `unrest`. */
void rd_servo_begin(rd_servo *self, const rd_servo_plan *plan, double measured, double unrest);
/* Moves on by `time`, and leaves the next command in `command`. */
rd_servo_fault rd_servo_step(rd_servo *self, const rd_servo_plan *plan, double reference,
                             double measured, double time);
