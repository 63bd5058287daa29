/* Gains for a servo, from a model of what it drives: an inertia on a damped spring. */
#pragma once

#include <complex.h>

#include "dsp/servo.h"

typedef enum { RD_FORCE_MOVES, RD_SPEED_MOVES, RD_SPEED_LOADS } rd_servo_kind;

typedef struct {
    rd_servo_kind kind; /* what the command is, and whether a position or a force is measured */
    double period;      /* from one step of the servo to the next */
    double gain, delay; /* of the way from the command, through the motor, to the measurement */
    double lag;         /* the time constant of that way, besides its delay */
    double inertia;
    double frequency;         /* in radians a second, at which the spring was measured */
    double complex stiffness; /* without the inertia */
} rd_servo_model;

/*
 * The gains that follow a step best, with a safe margin and hardly any overshoot, and not much
 * faster than `bandwidth`. They amplify noise by at most `noise_gain`. False if there are none.
 */
bool rd_servo_tune(const rd_servo_model *model, double bandwidth, double noise_gain,
                   rd_servo_gains *gains);

/* The closed loop's measurement over its reference. */
double complex rd_servo_response(const rd_servo_model *model, const rd_servo_gains *gains,
                                 double frequency);
/* The longest time by which the measurement follows the reference. */
double rd_servo_lag(const rd_servo_model *model, const rd_servo_gains *gains, double bandwidth);
