/*
 * The correlator's inner loops, inside dsp/ only. All real-time safe.
 *
 * The stream is seen as rows of whole scans, so wide that they split into strips of 16 lanes. Each
 * lane is then one channel at a lower rate, and no kernel has to de-interleave or to know how many
 * channels there are. A block of rows is folded about its centre: the even part meets only cosines
 * and the odd part only sines, which halves the multiplications. One table serves every block,
 * because each block's sums are then shifted to the window's centre.
 */
#pragma once

#include "dsp/correlator.h"
#include "dsp/solver.h"

/* A block is as long as lets its weights stay in the first-level cache. */
enum { RD_LANES = 16, RD_BLOCK_PAIRS = 128, RD_MOST_MOMENTS = 8 };

typedef struct {
    _Alignas(64) double at[RD_LANES];
} rd_lanes;

/* One strip of a block: 2 * pairs rows, `stride` bytes apart. */
typedef struct {
    const char *centre; /* the first row of the later half */
    size_t stride, pairs;
    rd_sample_type type;
} rd_rows;

/* A strip's running statistics. The squares are of the samples less the pivot. */
typedef struct {
    rd_lanes pivot, minimum, maximum, squares;
} rd_extent;

/* A term's weights for each pair of rows, from the centre outwards. */
typedef struct {
    double at[RD_BLOCK_PAIRS];
} rd_kernel_weights;

/* Term 0 has ones and times, which are 1, 3, 5... times the first. The rest: cosines and sines. */
typedef struct {
    rd_kernel_weights *even, *odd;
    size_t terms;
} rd_references;

/* Each term's two sums: with the cosine and the sine, or with 1 and the time. */
typedef struct {
    rd_lanes *even, *odd;
} rd_term_sums;

/* Refers a term's sums to another time: even' = along * even + odd_to_even * odd, and so on. */
typedef struct {
    double along, odd_to_even, even_to_odd;
} rd_shift;

/* A term's references as sums of the polynomials of dsp/chebyshev.h. */
typedef struct {
    double even[RD_MOST_MOMENTS], odd[RD_MOST_MOMENTS];
} rd_expansion;

typedef void rd_kernel_expand(rd_term_sums moments, size_t count, const rd_expansion *expansions,
                              size_t terms, rd_term_sums sums);
typedef void rd_kernel_accumulate(rd_term_sums block, const rd_shift *shifts, size_t terms,
                                  rd_term_sums totals);

typedef struct {
    const char *name;
    bool (*supported)(void);
    /*
     * Adds the rows to `extent`. Each term's even sum is of its even weights times the later row
     * plus the earlier, each less the pivot; its odd sum is of the later row minus the earlier.
     */
    void (*sum)(const rd_rows *rows, const rd_references *references, rd_extent *extent,
                rd_term_sums sums);
    /* Each term's sums, from `count` even moments and as many odd ones. */
    rd_kernel_expand *expand;
    /* For each term, totals[term] += block[term], shifted. */
    rd_kernel_accumulate *accumulate;
} rd_kernel;

extern const rd_kernel rd_kernel_plain, rd_kernel_avx2, rd_kernel_avx512, rd_kernel_neon;
/* These are so small a part of the work that kernels share them. */
rd_kernel_expand rd_kernel_plain_expand, rd_kernel_avx2_expand;
rd_kernel_accumulate rd_kernel_plain_accumulate;

const rd_kernel *rd_kernel_find(const char *name, rd_error *error);

/* `for`, over accumulators, which stay in registers only if the loop is unrolled. */
#define RD_UNROLLED_FOR _Pragma("GCC unroll 16") for

/* Terms go in groups of nearly one size, since a small one would leave the multipliers waiting. */
static inline size_t rd_next_group(size_t terms_left, size_t most)
{
    return terms_left <= most ? terms_left : terms_left < 2 * most ? terms_left / 2 : most;
}

static inline const void *rd_rows_later(const rd_rows *rows, size_t pair)
{
    return rows->centre + pair * rows->stride;
}

static inline const void *rd_rows_earlier(const rd_rows *rows, size_t pair)
{
    return rows->centre - (pair + 1) * rows->stride;
}

/* Fetches that row of the next block: the processor cannot foresee reads that start from a centre.
 */
static inline void rd_rows_prefetch(const rd_rows *rows, const void *row)
{
    __builtin_prefetch((const char *)row + 2 * rows->pairs * rows->stride);
}

static inline double rd_sample(const void *samples, rd_sample_type type, size_t index)
{
    if (type == RD_SAMPLE_UINT16)
        return ((const uint16_t *)samples)[index];
    if (type == RD_SAMPLE_UINT32)
        return ((const uint32_t *)samples)[index];
    return ((const double *)samples)[index];
}
