/*
 * The least-squares fit of a periodic signal, as the correlator and rd_fit_samples() both give it:
 *
 *     x(t) = offset + drift * (t - centre) + sum over k of Re(phasors[k - 1] * exp(i k 2 pi f t))
 *
 * plus a sinusoid for each tone. So A cos(2 pi f t + p) has the phasor A exp(i p), in the unit of
 * the samples, and a signal that leads has the larger phase.
 */
#pragma once

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>

enum { RD_MAX_HARMONICS = 64, RD_MAX_TONES = 8 };

typedef struct {
    double frequency; /* f, in hertz */
    size_t harmonics; /* counting the fundamental */
    bool drift;       /* left out, even so, of a fit to less than two cycles */
    size_t tone_count;
    double tones[RD_MAX_TONES]; /* hertz: interference, such as mains hum; may be above Nyquist */
} rd_harmonic_model;

/* The covariance takes the residual for white noise. */
typedef struct {
    double complex value;
    double real_variance, imaginary_variance, covariance;
} rd_phasor;

/* One channel. Plain data; of each array, only as many entries as the model has are written. */
typedef struct {
    size_t count;           /* of samples */
    double centre;          /* seconds: midway between the first sample and the last */
    double complex carrier; /* exp(i 2 pi f centre): phasors[0] times this refers to the centre */
    double offset;
    double drift; /* per second; NaN if it was not fitted */
    /* The standard deviation about the fit. Never below what rounding lets the sums resolve, which
     * is about 1e-7 of the signal's swing, so it is zero only for a constant signal. */
    double residual;
    double freedom;          /* of the residual */
    double minimum, maximum; /* of the samples */
    /* Bit n is set if tone n is within about a quarter of a bin of another term of the model. The
     * fit cannot tell the two apart, and that term is doubtful. */
    unsigned unresolved_tones;
    double complex tones[RD_MAX_TONES]; /* phase at the centre; 0 where it coincides with a term */
    rd_phasor phasors[RD_MAX_HARMONICS];
} rd_harmonic_fit;
