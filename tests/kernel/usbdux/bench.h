/*
 * What is wired to the mock card: a rheometer with a Maxwell fluid, or a chain of resistors. The
 * rheometer gives 1 V/mrad on input 0, 1 V/mN.m on input 1, and a steady 0.2 V on the others.
 */
#pragma once

#include <stdbool.h>

typedef struct {
    enum {
        BENCH_GENERATOR,    /* the angle is a sine of 1 mrad at 10 Hz */
        BENCH_ANGLE_MOTOR,  /* the output commands 1 mrad/V */
        BENCH_TORQUE_MOTOR, /* or 1 mN.m/V, which the torque's input shows */
        BENCH_LOOP, /* input 0 reads the output through a filter, and input 1 half of that */
    } kind;
    double relaxation_time; /* s. The fluid's stiffness is 1 N.m/rad */
    double centre;          /* the output's voltage at which a motor rests */
    double output;

    double time;
    double state[4];
} bench;

/* Lets time run on, while the output holds. */
void bench_advance(bench *self, double time);
double bench_volts(const bench *self, unsigned input);
