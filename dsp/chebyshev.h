/*
 * Fewer multiplications for a slow oscillation, inside dsp/ only. Over one block every reference is
 * then nearly a polynomial of low degree. The kernel sums the block against a few polynomials, and
 * those moments are expanded into the sums of all the terms.
 *
 * The polynomials are Chebyshev's discrete ones, which are orthogonal over a block's rows. So the
 * error of a sum is what they miss of its reference times what they miss of the signal. For a
 * signal of the model that is under 1e-14 of its swing. Anything else, such as noise, enters the
 * fundamental's sum wrongly by under 1e-12 of its own size, and another term's by under 1e-7.
 */
#pragma once

#include "dsp/kernel.h"

typedef struct {
    rd_references references; /* term m has the degrees 2m and 2m + 1; no terms if not worth it */
    rd_expansion expansions[RD_MAX_FIT_TERMS];
    rd_kernel_weights even[RD_MOST_MOMENTS], odd[RD_MOST_MOMENTS];
} rd_chebyshev;

/* Not real-time safe. Release with free(). Rows are that many seconds apart. */
rd_chebyshev *rd_chebyshev_create(double row_time);

/*
 * Real-time safe. Stands in for `direct` over whole blocks, if that saves work. The fundamental and
 * the fastest term go through that many cycles from one row to the next.
 */
void rd_chebyshev_fit(rd_chebyshev *self, const rd_references *direct, double fundamental,
                      double fastest);
