/*
 * Sinusoids at given times, a batch of rows at once, so that the processor works on several rows
 * side by side. All real-time safe.
 */
#pragma once

#include "dsp/phase.h"

enum { RD_BATCH_ROWS = 32, RD_BATCH_VECTORS = RD_BATCH_ROWS / 2 };

/* Two rows: every x86-64 and arm64 has such vectors. */
typedef double rd_two_rows __attribute__((vector_size(2 * sizeof(double))));

typedef union {
    double at[RD_BATCH_ROWS];
    rd_two_rows vectors[RD_BATCH_VECTORS];
} rd_real_batch;

typedef struct {
    rd_real_batch real, imaginary;
} rd_complex_batch;

/* exp(2 pi i frequency time). Evenly spaced times need only one sine and cosine for each batch. */
typedef struct {
    double frequency, step;
    double complex advances[RD_BATCH_ROWS];
} rd_oscillator;

/* The times of all the rows, from which it guesses their spacing. */
void rd_oscillator_init(rd_oscillator *self, double frequency, const double *times, size_t rows);
/* Rows from `count` on are zero. */
void rd_oscillator_run(const rd_oscillator *self, const rd_real_batch *times, size_t count,
                       rd_complex_batch *turns);

/* The values from row `first` on, less `origin`, and then zeros. Returns how many there are. */
size_t rd_batch_load(rd_real_batch *self, const double *values, size_t first, size_t rows,
                     double origin);

/* product = a * b + addend. It may be `a` itself. */
void rd_batch_multiply(const rd_complex_batch *a, const rd_complex_batch *b, double complex addend,
                       rd_complex_batch *product);

/* The sum of weights * values. */
double complex rd_batch_dot(const rd_real_batch *weights, const rd_complex_batch *values);
