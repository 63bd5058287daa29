/* Signals in closed form, for the tests of the harmonic fit. */
#pragma once

#include <gsl/gsl_rng.h>

#include "dsp/harmonics.h"

/* offset + drift * t + the sum of Re(phasors[k - 1] exp(2 pi i k cycles)) */
typedef struct {
    double offset, drift;
    double complex phasors[5];
} wave;

/* A strain, and the stress of a nearly viscous sample: G' is 0.5 % of G''. Both are distorted. */
extern const wave STRAIN, STRESS;
#define MODULUS (5.0 + 1000.0 * I)

double wave_at(const wave *self, double cycles, double time);
gsl_rng *seeded_random(unsigned long seed);

/* Checks every term of a fit to `truth`, as a share of its fundamental. */
void assert_fits_wave(const rd_harmonic_fit *fit, const wave *truth, double tolerance);
/* Checks G' and G'', each as a share of itself. */
void assert_modulus(const rd_harmonic_fit *strain, const rd_harmonic_fit *stress, double tolerance);

/* Whether the truth lies within 2u along the direction `angle` of the complex plane. */
bool covers(const rd_phasor *phasor, double complex truth, double angle);
