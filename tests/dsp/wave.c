#include "tests/dsp/wave.h"

#include "tests/support/testing.h"

#define STRAIN_PHASOR (0.012 - 0.016 * I)

const wave STRAIN = {0.3, 0.004, {STRAIN_PHASOR, 1e-4, 2e-4 * I}};
const wave STRESS = {-170, -6, {STRAIN_PHASOR * MODULUS, 0.1 * I, 2 - 1 * I, 0, 0.3 + 0.4 * I}};

double wave_at(const wave *self, double cycles, double time)
{
    double value = self->offset + self->drift * time;
    for (size_t k = 1; k <= RD_COUNT(self->phasors); k++)
        if (self->phasors[k - 1] != 0)
            value += creal(self->phasors[k - 1] * cexp(2 * M_PI * I * k * fmod(cycles, 1)));
    return value;
}

gsl_rng *seeded_random(unsigned long seed)
{
    gsl_rng *random = gsl_rng_alloc(gsl_rng_taus2);
    gsl_rng_set(random, seed);
    return random;
}

void assert_fits_wave(const rd_harmonic_fit *fit, const wave *truth, double tolerance)
{
    double allowed = tolerance * cabs(truth->phasors[0]);
    assert_near(fit->offset, truth->offset + truth->drift * fit->centre, allowed);
    if (truth->drift != 0)
        assert_near(fit->drift, truth->drift, 100 * allowed);
    for (size_t k = 0; k < RD_COUNT(truth->phasors); k++)
        assert_near(cabs(fit->phasors[k].value - truth->phasors[k]), 0, allowed);
}

void assert_modulus(const rd_harmonic_fit *strain, const rd_harmonic_fit *stress, double tolerance)
{
    double complex modulus = stress->phasors[0].value / strain->phasors[0].value;
    assert_relative(creal(modulus), creal(MODULUS), tolerance);
    assert_relative(cimag(modulus), cimag(MODULUS), tolerance);
}

bool covers(const rd_phasor *phasor, double complex truth, double angle)
{
    double c = cos(angle), s = sin(angle);
    double miss = c * creal(phasor->value - truth) + s * cimag(phasor->value - truth);
    return miss * miss <= 4 * (c * c * phasor->real_variance + s * s * phasor->imaginary_variance +
                               2 * c * s * phasor->covariance);
}
