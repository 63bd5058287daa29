/* Points on the unit circle. All real-time safe. */
#pragma once

#include <complex.h>
#include <math.h>
#include <stddef.h>

/* CMPLX(), which glibc hides from clang. */
static inline double complex rd_complex(double real, double imaginary)
{
    return __builtin_complex(real, imaginary);
}

/* a * b, without the operator's costly care for infinities. */
static inline double complex rd_times(double complex a, double complex b)
{
    return rd_complex(creal(a) * creal(b) - cimag(a) * cimag(b),
                      creal(a) * cimag(b) + cimag(a) * creal(b));
}

static inline double rd_power(double complex z)
{
    return creal(z) * creal(z) + cimag(z) * cimag(z);
}

/* exp(2 pi i turns) */
static inline double complex rd_turn(double turns)
{
    double angle = 2 * M_PI * (turns - rint(turns));
    return rd_complex(cos(angle), sin(angle));
}

/* exp(2 pi i a b), losing nothing to the rounding of a product of many turns. */
static inline double complex rd_turn_product(double a, double b, double extra_turns)
{
    double product = a * b;
    return rd_turn(product - rint(product) + (fma(a, b, -product) + extra_turns));
}

/* base^0 to base^last. Halving keeps both the chain of multiplications and its error short. */
static inline void rd_powers(double complex base, size_t last, double complex *powers)
{
    powers[0] = 1;
    powers[1] = base;
    for (size_t k = 2; k <= last; k++)
        powers[k] = rd_times(powers[k / 2], powers[k - k / 2]);
}
