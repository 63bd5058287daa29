/* A sample in oscillation whose every signal has a closed form. */
#pragma once

#include "tests/support/waveforms.h"

/* Stress is strain * sum of (storage[n] sin(n p) + loss[n] cos(n p)), where p is the phase. */
typedef struct {
    double frequency, sweep; /* rad/s at time 0, and its rise each second */
    double phase, start;     /* at time 0; nothing moves before `start` */
    double strain, strain_third;
    double storage[8], loss[8];
    double stiffening;    /* the moduli grow by this share each second */
    double offset, drift; /* of the stress */
    double noise;         /* in the stress; and a thousandth of it in the strain */
    double hum, mains;    /* pascals, and hertz */
    double limit;         /* if above 0, the stress is clipped there */
    double jitter;        /* of a table's times */
    /* For angle and torque, between plates of 25 mm radius and 1 mm gap. */
    double inertia, compliance, phase_offset;
} rd_oscillator;

extern rd_oscillator oscillator;
rd_waveform rd_oscillator_signal;

/* 1 % strain at 10 rad/s, G' = 1000 Pa and G" = 500 Pa. */
void rd_oscillator_reset(void);

/* Checks G* against the oscillator's, as a share of |G*|. */
void rd_oscillator_check(const Rheodaq__V1__Oscillation *result, double tolerance);
