/*
 * Sinusoids at given times, a batch of rows at once, so that the processor works on several rows
 * side by side. All real-time safe.
 */
#pragma once

#include "dsp/phase.h"

enum { RD_BATCH_ROWS = 64, RD_BATCH_VECTORS = RD_BATCH_ROWS / 4 };

typedef double rd_four_rows __attribute__((vector_size(4 * sizeof(double))));

typedef union {
    double at[RD_BATCH_ROWS];
    rd_four_rows vectors[RD_BATCH_VECTORS];
} rd_real_batch;

typedef struct {
    rd_real_batch real, imaginary;
} rd_complex_batch;

/* exp(2 pi i frequency time). Evenly spaced times need only one sine and cosine for each batch. */
typedef struct {
    double frequency;
    rd_real_batch offsets; /* of evenly spaced rows from a batch's first */
    rd_complex_batch advances;
} rd_oscillator;

/* The times of all the rows, from which it guesses their spacing. */
void rd_oscillator_init(rd_oscillator *self, double frequency, const double *times, size_t rows);
/* Rows from `count` on are zero. */
void rd_oscillator_run(const rd_oscillator *self, const rd_real_batch *times, size_t count,
                       rd_complex_batch *turns);

/* The values from row `first` on, less `origin`, and then zeros. Returns how many there are. */
size_t rd_batch_load(rd_real_batch *self, const double *values, size_t first, size_t rows,
                     double origin);

/* product = a * b. It may be `a` itself. */
static inline void rd_batch_multiply(const rd_complex_batch *a, const rd_complex_batch *b,
                                     rd_complex_batch *product)
{
#pragma GCC unroll 16
    for (size_t v = 0; v < RD_BATCH_VECTORS; v++) {
        rd_four_rows a_real = a->real.vectors[v], a_imaginary = a->imaginary.vectors[v];
        rd_four_rows b_real = b->real.vectors[v], b_imaginary = b->imaginary.vectors[v];
        product->real.vectors[v] = a_real * b_real - a_imaginary * b_imaginary;
        product->imaginary.vectors[v] = a_real * b_imaginary + a_imaginary * b_real;
    }
}

/* The sum of a * b. */
static inline double rd_batch_dot_real(const rd_real_batch *a, const rd_real_batch *b)
{
    rd_four_rows halves[2] = {a->vectors[0] * b->vectors[0], a->vectors[1] * b->vectors[1]};
#pragma GCC unroll 16
    for (size_t v = 2; v < RD_BATCH_VECTORS; v++)
        halves[v % 2] += a->vectors[v] * b->vectors[v];
    rd_four_rows sum = halves[0] + halves[1];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

static inline double complex rd_batch_dot(const rd_real_batch *a, const rd_complex_batch *b)
{
    return rd_complex(rd_batch_dot_real(a, &b->real), rd_batch_dot_real(a, &b->imaginary));
}

/* Up to three periodic waves. Each is the sum over k of Re(phasors[k] turn^(k + 1)), where turn is
 * exp(2 pi i frequency (time - origin)). */
typedef struct {
    double frequency, origin;
    size_t harmonics, count;
    const double complex *phasors[3];
    double *sums[3];
} rd_waves;

/* Adds each wave, at these times, to its sums. */
void rd_waves_add(const rd_waves *waves, const double *times, size_t rows);
