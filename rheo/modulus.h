/*
 * The complex modulus from the phasors of torque and angle, with its corrections and its budget
 * (NIST SP 260-147, section 4.2). A signal that leads has the larger phase. Any thread.
 */
#pragma once

#include <complex.h>

#include "base/uncertainty.h"
#include "rheo/rheometer.h"

/* The covariance of a complex number's two parts. NaN where it is unknown. */
typedef struct {
    double real, imaginary, cross;
} rd_spread;

/* The same standard uncertainty in every direction. */
rd_spread rd_spread_round(double u);
/* The spread of the number times `factor`. */
rd_spread rd_spread_times(rd_spread self, double complex factor);
/* The standard uncertainty of Re(number * conj(direction)). */
double rd_spread_along(rd_spread self, double complex direction);
/* Of two independent errors. */
rd_spread rd_spread_sum(rd_spread a, rd_spread b);

typedef struct {
    double complex value;
    rd_spread noise;
    double freedom; /* of the noise, as in base/uncertainty.h */
} rd_noisy_phasor;

typedef struct {
    rd_spread torque, angle;
} rd_signal_error;

/* What the transducers show at one frequency. */
typedef struct {
    double angular_frequency;
    rd_noisy_phasor torque, angle;
    rd_signal_error errors[RD_SIGNAL_ERRORS];
} rd_response;

/* The amplitudes, with u from noise, errors and transducer; 0 if none of them is known. */
rd_estimate rd_response_torque(const rd_response *self, const rd_rheometer *rheometer);
rd_estimate rd_response_angle(const rd_response *self, const rd_rheometer *rheometer);

/* What the sample feels, once inertia, friction, compliance and the phase offset are taken out. */
typedef struct {
    double complex stress, strain;
} rd_sample_response;

rd_sample_response rd_response_correct(const rd_response *self, const rd_rheometer *rheometer);

/* How the modulus depends on its conditions: the real part is G', and the imaginary part G". */
typedef struct {
    double complex per_log_frequency, per_kelvin;
} rd_modulus_slopes;

/* The steepest slopes that a sum of Maxwell modes can have where its modulus is this one. */
rd_modulus_slopes rd_modulus_slopes_bound(double complex modulus, const rd_rheometer *rheometer);

typedef struct {
    const char *name;
    rd_spread spread;
    double freedom;
} rd_modulus_source;

enum { RD_MAX_MODULUS_SOURCES = 11 + RD_SIGNAL_ERRORS + RD_MAX_FIXTURE_SOURCES };

typedef struct {
    rd_modulus_source sources[RD_MAX_MODULUS_SOURCES];
    size_t count;
    rd_spread total;            /* of the sources that are stated */
    double u_scale;             /* relative: the part of it that is common to all harmonics */
    rd_estimate stress, strain; /* the amplitudes */
} rd_modulus_budget;

void rd_modulus_budget_compute(rd_modulus_budget *self, const rd_rheometer *rheometer,
                               const rd_response *response, rd_modulus_slopes slopes);
/* `value`, with the uncertainty of Re(modulus * conj(direction)). */
rd_estimate rd_modulus_budget_along(const rd_modulus_budget *self, double value,
                                    double complex direction);
