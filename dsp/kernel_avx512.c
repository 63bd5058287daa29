/*
 * kernel_plain.c in AVX-512: a strip is two vectors. There are registers enough to fold the rows
 * in the loop that multiplies them, where the adders would otherwise stand idle.
 */
#include "dsp/kernel.h"

#ifdef __x86_64__
#include <immintrin.h>

#define KERNEL __attribute__((target("avx512f"))) static
#define INLINE __attribute__((always_inline)) KERNEL inline

/* A group's sums fill 20 of the 32 registers. */
enum { WIDTH = 8, VECTORS = RD_LANES / WIDTH, GROUP = 10 };

typedef enum { EVEN, ODD } parity;

static bool supported(void)
{
    return __builtin_cpu_supports("avx512f") && rd_kernel_avx2.supported();
}

INLINE __m512d load(const rd_lanes *lanes, size_t vector)
{
    return _mm512_load_pd(lanes->at + vector * WIDTH);
}

INLINE void store(rd_lanes *lanes, size_t vector, __m512d value)
{
    _mm512_store_pd(lanes->at + vector * WIDTH, value);
}

INLINE __m512d to_doubles(__m512i integers, size_t vector)
{
    return _mm512_cvtepi32_pd(vector == 0 ? _mm512_castsi512_si256(integers)
                                          : _mm512_extracti64x4_epi64(integers, 1));
}

/* What a pass learns besides its sums. The even pass finds the minimum, the odd one the maximum. */
typedef struct {
    __m512d bound[VECTORS], squares[VECTORS];
    __m512d sum[VECTORS], sum_of_sums[VECTORS]; /* of the folded rows so far */
    /* The same for 16-bit counts, exactly, a whole strip at a time. */
    __m512i narrow_bound, narrow_sum, narrow_sum_of_sums;
} survey;

INLINE void fold_narrow(const rd_rows *rows, size_t pair, parity half, __m512i pivots, survey *seen,
                        __m512d folded[VECTORS])
{
    __m512i later = _mm512_cvtepu16_epi32(_mm256_loadu_si256(rd_rows_later(rows, pair)));
    __m512i earlier = _mm512_cvtepu16_epi32(_mm256_loadu_si256(rd_rows_earlier(rows, pair)));
    __m512i both = half == EVEN ? _mm512_sub_epi32(_mm512_add_epi32(later, earlier), pivots)
                                : _mm512_sub_epi32(later, earlier);
    seen->narrow_bound =
        half == EVEN ? _mm512_min_epi32(seen->narrow_bound, _mm512_min_epi32(later, earlier))
                     : _mm512_max_epi32(seen->narrow_bound, _mm512_max_epi32(later, earlier));
    seen->narrow_sum = _mm512_add_epi32(seen->narrow_sum, both);
    seen->narrow_sum_of_sums = _mm512_add_epi32(seen->narrow_sum_of_sums, seen->narrow_sum);
    RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++)
        folded[v] = to_doubles(both, v);
}

INLINE __m512d load_wide(const void *row, rd_sample_type type, size_t vector)
{
    if (type == RD_SAMPLE_UINT32)
        return _mm512_cvtepu32_pd(_mm256_loadu_si256((const __m256i *)row + vector));
    return _mm512_loadu_pd((const double *)row + vector * WIDTH);
}

INLINE void fold_wide(const rd_rows *rows, size_t pair, parity half, const rd_lanes *pivot,
                      survey *seen, __m512d folded[VECTORS])
{
    RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
        __m512d later = load_wide(rd_rows_later(rows, pair), rows->type, v);
        __m512d earlier = load_wide(rd_rows_earlier(rows, pair), rows->type, v);
        seen->bound[v] = half == EVEN
                             ? _mm512_min_pd(seen->bound[v], _mm512_min_pd(later, earlier))
                             : _mm512_max_pd(seen->bound[v], _mm512_max_pd(later, earlier));
        folded[v] =
            half == EVEN ? (later - load(pivot, v)) + (earlier - load(pivot, v)) : later - earlier;
        seen->sum[v] += folded[v];
        seen->sum_of_sums[v] += seen->sum[v];
    }
}

/* Sums one half of the fold with a group of terms, and surveys it. */
INLINE survey pass(rd_rows rows, bool is_narrow, parity half, const rd_lanes *pivot,
                   const rd_kernel_weights *weights, size_t terms, rd_lanes *sums)
{
    __m512i narrow_pivot =
        _mm512_inserti64x4(_mm512_castsi256_si512(_mm512_cvtpd_epi32(load(pivot, 0))),
                           _mm512_cvtpd_epi32(load(pivot, 1)), 1);
    survey seen = {.bound = {load(pivot, 0), load(pivot, 1)}, .narrow_bound = narrow_pivot};
    __m512d totals[GROUP][VECTORS], folded[VECTORS];
    RD_UNROLLED_FOR (size_t term = 0; term < terms; term++)
        totals[term][0] = totals[term][1] = _mm512_setzero_pd();
    for (size_t pair = 0; pair < rows.pairs; pair++) {
        rd_rows_prefetch(&rows,
                         half == EVEN ? rd_rows_later(&rows, pair) : rd_rows_earlier(&rows, pair));
        if (is_narrow)
            fold_narrow(&rows, pair, half, _mm512_slli_epi32(narrow_pivot, 1), &seen, folded);
        else
            fold_wide(&rows, pair, half, pivot, &seen, folded);
        RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++)
            seen.squares[v] = _mm512_fmadd_pd(folded[v], folded[v], seen.squares[v]);
        RD_UNROLLED_FOR (size_t term = 0; term < terms; term++) {
            __m512d weight = _mm512_set1_pd(weights[term].at[pair]);
            totals[term][0] = _mm512_fmadd_pd(weight, folded[0], totals[term][0]);
            totals[term][1] = _mm512_fmadd_pd(weight, folded[1], totals[term][1]);
        }
    }
    RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
        RD_UNROLLED_FOR (size_t term = 0; term < terms; term++)
            store(&sums[term], v, totals[term][v]);
        if (is_narrow) {
            seen.bound[v] = to_doubles(seen.narrow_bound, v);
            seen.sum[v] = to_doubles(seen.narrow_sum, v);
            seen.sum_of_sums[v] = to_doubles(seen.narrow_sum_of_sums, v);
        }
    }
    return seen;
}

/* The survey gives term 0 with no multiplications: a sum of sums weighs the pairs N, N-1... 1. */
INLINE void keep_survey(survey seen, parity half, size_t pairs, double first_time,
                        rd_extent *extent, rd_lanes *first_sum)
{
    RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
        store(&extent->squares, v, load(&extent->squares, v) + seen.squares[v] / 2);
        if (half == EVEN) {
            store(&extent->minimum, v, _mm512_min_pd(load(&extent->minimum, v), seen.bound[v]));
            store(first_sum, v, seen.sum[v]);
        } else {
            store(&extent->maximum, v, _mm512_max_pd(load(&extent->maximum, v), seen.bound[v]));
            store(first_sum, v,
                  first_time * ((2.0 * pairs + 1) * seen.sum[v] - 2 * seen.sum_of_sums[v]));
        }
    }
}

INLINE void sum_half(const rd_rows *rows, bool is_narrow, parity half,
                     const rd_kernel_weights *weights, size_t terms, rd_extent *extent,
                     rd_lanes *sums)
{
    for (size_t done = 1, group; done < terms; done += group) {
        group = rd_next_group(terms - done, GROUP);
        /* One copy of the loop for each size of group, so that its sums stay in registers. */
        RD_UNROLLED_FOR (size_t size = 1; size <= GROUP; size++) {
            if (size != group)
                continue;
            survey seen =
                pass(*rows, is_narrow, half, &extent->pivot, weights + done, size, sums + done);
            if (done == 1)
                keep_survey(seen, half, rows->pairs, weights[0].at[0], extent, sums);
        }
    }
}

KERNEL void sum(const rd_rows *rows, const rd_references *references, rd_extent *extent,
                rd_term_sums sums)
{
    if (rows->type == RD_SAMPLE_UINT16) {
        sum_half(rows, true, EVEN, references->even, references->terms, extent, sums.even);
        sum_half(rows, true, ODD, references->odd, references->terms, extent, sums.odd);
    } else {
        sum_half(rows, false, EVEN, references->even, references->terms, extent, sums.even);
        sum_half(rows, false, ODD, references->odd, references->terms, extent, sums.odd);
    }
}

KERNEL void accumulate(rd_term_sums block, const rd_shift *shifts, size_t terms,
                       rd_term_sums totals)
{
    for (size_t term = 0; term < terms; term++) {
        rd_shift shift = shifts[term];
        RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
            __m512d even = load(&block.even[term], v), odd = load(&block.odd[term], v);
            store(&totals.even[term], v,
                  load(&totals.even[term], v) + (shift.along * even + shift.odd_to_even * odd));
            store(&totals.odd[term], v,
                  load(&totals.odd[term], v) + (shift.along * odd + shift.even_to_odd * even));
        }
    }
}

const rd_kernel rd_kernel_avx512 = {"avx512", supported, sum, rd_kernel_avx2_expand, accumulate};
#endif
