/* Ways to get the sums of a least-squares harmonic fit from interleaved 16-bit counts. */
#pragma once

#include <complex.h>
#include <stddef.h>
#include <stdint.h>

#include "dsp/phase.h"

enum { MAX_CHANNELS = 32, MAX_HARMONICS = 15 };

/* The wave repeats after a power of two of scans, which puts every harmonic on a bin for FFTW. */
enum { LONGEST_PERIOD = 1 << 14 };
extern size_t period_scans, period_cycles;

typedef struct {
    const uint16_t *counts;
    size_t scans, channels, harmonics; /* whole periods, and whole blocks of any peer */
    const char *kernel;                /* "avx512", "avx2" or "plain": the widest to use */
} job;

/* Over the scans n of one channel x. */
typedef struct {
    /* x + i x n, then x exp(-i k w n) for each harmonic. */
    double complex terms[1 + MAX_HARMONICS];
    double squares;
    double minimum, maximum;
} sums;

typedef struct {
    const char *name;
    double tolerance; /* of its answers, as a share of full scale */
    int variants;     /* of block length and layout: the fastest is found, and then timed */
    void *(*create)(const job *work, int variant);
    void (*run)(void *state, sums *channels); /* the sums start at zero */
    void (*destroy)(void *state);
} peer;

extern const peer OPENBLAS, VOLK, FFTW;

/* exp(-i w n) over one period. */
extern double complex reference[LONGEST_PERIOD];

static inline double complex term_weight(size_t term, size_t scan)
{
    return term == 0 ? rd_complex(1, scan) : reference[term * scan & (period_scans - 1)];
}

/* A term's sum that counts time from `scan`, as it is when time counts from 0. */
static inline double complex shifted(double complex sum, size_t term, size_t scan)
{
    return term == 0 ? sum + rd_complex(0, scan * creal(sum))
                     : rd_times(sum, term_weight(term, scan));
}
