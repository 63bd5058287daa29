#include "dsp/chebyshev.h"

#include <math.h>

#include "base/memory.h"

/* The root mean square of what the polynomials may miss of a reference. */
static const double FUNDAMENTAL_ERROR = 1e-12, OTHER_ERROR = 1e-7;

rd_chebyshev *rd_chebyshev_create(double row_time)
{
    const double rows = 2.0 * RD_BLOCK_PAIRS;
    rd_chebyshev *self = rd_allocate_aligned(1, sizeof *self);
    self->references = (rd_references){self->even, self->odd, 0};
    for (size_t pair = 0; pair < RD_BLOCK_PAIRS; pair++) {
        double row = pair + 0.5, last = 0, value = 1;
        for (size_t k = 0; k / 2 < RD_MOST_MOMENTS; k++) {
            (k % 2 ? self->odd : self->even)[k / 2].at[pair] = value;
            double square = k * k;
            double next = row * value - square * (rows * rows - square) / (16 * square - 4) * last;
            last = value;
            value = next;
        }
        self->odd[0].at[pair] = row * row_time;
    }
    return self;
}

/* n polynomials follow a sinusoid over z radians either way to within 2 (z / 2)^n / n!. */
static size_t moments_needed(double cycles_a_row, double allowed)
{
    double half_z = M_PI * cycles_a_row * RD_BLOCK_PAIRS, error = 2;
    size_t moments = 0;
    while (moments <= RD_MOST_MOMENTS && (moments < 2 || error > allowed)) {
        moments++;
        error *= half_z * half_z / ((2.0 * moments - 1) * (2.0 * moments));
    }
    return moments;
}

static double dot(const rd_kernel_weights *a, const rd_kernel_weights *b)
{
    double sums[4] = {0};
    for (size_t pair = 0; pair < RD_BLOCK_PAIRS; pair += 4)
        for (size_t i = 0; i < 4; i++)
            sums[i] += a->at[pair + i] * b->at[pair + i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

void rd_chebyshev_fit(rd_chebyshev *self, const rd_references *direct, double fundamental,
                      double fastest)
{
    size_t moments = moments_needed(fastest, OTHER_ERROR);
    if (moments < moments_needed(fundamental, FUNDAMENTAL_ERROR))
        moments = moments_needed(fundamental, FUNDAMENTAL_ERROR);
    /* Expanding a moment into a term costs about as much as two pairs of rows. */
    bool saves = moments * (RD_BLOCK_PAIRS + 2 * direct->terms) < direct->terms * RD_BLOCK_PAIRS;
    self->references.terms = moments <= RD_MOST_MOMENTS && saves ? moments : 0;
    self->expansions[0] = (rd_expansion){{1}, {1}};
    for (size_t m = 0; m < self->references.terms; m++) {
        const rd_kernel_weights *even = &self->even[m], *odd = &self->odd[m];
        double even_norm = dot(even, even), odd_norm = dot(odd, odd);
        for (size_t term = 1; term < direct->terms; term++) {
            self->expansions[term].even[m] = dot(&direct->even[term], even) / even_norm;
            self->expansions[term].odd[m] = dot(&direct->odd[term], odd) / odd_norm;
        }
    }
}
