/* The errors of rounding to a converter's steps, where too little noise dithers them. */
#pragma once

#include <stddef.h>

/* Not real-time safe. The step of the even grid on which the values lie; 0 if none shows. */
double rd_quantisation_step(const double *values, size_t count);

/* The variance that rounding leaves in the mean of a level, however long it is averaged.
 * `deviation` is that of the rounded samples. */
double rd_quantisation_of_level(double step, double deviation);

typedef struct {
    double step, amplitude;
    double residual; /* the standard deviation about the fit */
    double cycles, samples;
} rd_rounded_sine;

/* Variances of a sine's phasor, along it and across it. */
typedef struct {
    double along, across;
} rd_rounding_error;

/* The part of the error that repeats in each cycle, and so shows in no line but the harmonics. */
rd_rounding_error rd_quantisation_of_sine(rd_rounded_sine sine);
