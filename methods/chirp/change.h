/* Whether a sample changed while a chirp swept it. Not for the real-time thread. */
#pragma once

#include "rheo/modulus.h"

typedef struct {
    double angular_frequency;
    double complex modulus;
    double noise;  /* relative, in either part */
    double moment; /* when the sweep passed this frequency, in records from the middle */
} rd_swept_point;

/*
 * The share by which the modulus grows in one record; NaN if there are too few points to tell.
 * `u_phase` is the uncertainty of the instrument's phase, which has the same effect, or NaN.
 */
rd_estimate rd_change_during_sweep(const rd_swept_point *points, size_t count, double u_phase);
