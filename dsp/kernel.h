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

/* A block is as long as lets its fold stay in the first-level cache. */
enum { RD_LANES = 16, RD_BLOCK_PAIRS = 64, RD_INTEGER_BLOCK_PAIRS = 128 };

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

/* One half of the fold. A kernel may keep 16-bit counts as integers, which take half the cache. */
typedef struct {
    union {
        rd_lanes pairs[RD_BLOCK_PAIRS];
        int32_t integers[RD_INTEGER_BLOCK_PAIRS][RD_LANES];
    };
    bool holds_integers;
} rd_half;

/* Later row plus and minus earlier row, each less the pivot, from the centre outwards. */
typedef struct {
    rd_half even, odd;
} rd_folded;

/* A term's weights in one half of the fold: cosines or ones, sines or times. */
typedef struct {
    double at[RD_INTEGER_BLOCK_PAIRS];
} rd_weights;

/* Each term's two sums: with the cosine and the sine, or with 1 and the time. */
typedef struct {
    rd_lanes *even, *odd;
} rd_term_sums;

/* Refers a term's sums to another time: even' = along * even + odd_to_even * odd, and so on. */
typedef struct {
    double along, odd_to_even, even_to_odd;
} rd_shift;

typedef struct {
    const char *name;
    size_t group;        /* the most terms that `project` takes at once */
    size_t narrow_pairs; /* in a block of 16-bit counts */
    bool (*supported)(void);
    void (*fold)(const rd_rows *rows, rd_extent *extent, rd_folded *folded);
    /* For each term, sums[term] = the sum over the pairs of weights[term][pair] * half[pair]. */
    void (*project)(const rd_half *half, size_t pairs, const rd_weights *weights, size_t terms,
                    rd_lanes *sums);
    /* For each term, totals[term] += block[term], shifted. */
    void (*accumulate)(rd_term_sums block, const rd_shift *shifts, size_t terms,
                       rd_term_sums totals);
} rd_kernel;

extern const rd_kernel rd_kernel_plain, rd_kernel_avx2, rd_kernel_avx512;

const rd_kernel *rd_kernel_find(const char *name, rd_error *error);

/* `for`, over accumulators, which stay in registers only if the loop is unrolled. */
#define RD_UNROLLED_FOR _Pragma("GCC unroll 16") for

static inline const void *rd_rows_later(const rd_rows *rows, size_t pair)
{
    return rows->centre + pair * rows->stride;
}

static inline const void *rd_rows_earlier(const rd_rows *rows, size_t pair)
{
    return rows->centre - (pair + 1) * rows->stride;
}

static inline double rd_sample(const void *samples, rd_sample_type type, size_t index)
{
    if (type == RD_SAMPLE_UINT16)
        return ((const uint16_t *)samples)[index];
    if (type == RD_SAMPLE_UINT32)
        return ((const uint32_t *)samples)[index];
    return ((const double *)samples)[index];
}
