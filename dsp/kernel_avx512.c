/* kernel_plain.c in AVX-512: a strip is two vectors. */
#include "dsp/kernel.h"

#ifdef __x86_64__
#include <immintrin.h>

#define KERNEL __attribute__((target("avx512f"))) static
#define INLINE __attribute__((always_inline)) KERNEL inline

/* A group's sums fill 24 of the 32 registers. */
enum { WIDTH = 8, VECTORS = RD_LANES / WIDTH, GROUP = 12 };

static bool supported(void)
{
    return __builtin_cpu_supports("avx512f");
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

/* 16-bit counts are folded and compared as integers, a whole strip at a time. */
KERNEL void fold_narrow(rd_rows rows, rd_extent *extent, rd_folded *folded)
{
    __m512i pivot =
        _mm512_inserti64x4(_mm512_castsi256_si512(_mm512_cvtpd_epi32(load(&extent->pivot, 0))),
                           _mm512_cvtpd_epi32(load(&extent->pivot, 1)), 1);
    __m512i pivots = _mm512_add_epi32(pivot, pivot), low = pivot, high = pivot;
    __m512d even_squares[VECTORS] = {{0}}, odd_squares[VECTORS] = {{0}};
    for (size_t pair = 0; pair < rows.pairs; pair++) {
        __m512i later = _mm512_cvtepu16_epi32(_mm256_loadu_si256(rd_rows_later(&rows, pair)));
        __m512i earlier = _mm512_cvtepu16_epi32(_mm256_loadu_si256(rd_rows_earlier(&rows, pair)));
        low = _mm512_min_epi32(low, _mm512_min_epi32(later, earlier));
        high = _mm512_max_epi32(high, _mm512_max_epi32(later, earlier));
        __m512i sum = _mm512_sub_epi32(_mm512_add_epi32(later, earlier), pivots);
        __m512i difference = _mm512_sub_epi32(later, earlier);
        RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
            __m512d even = to_doubles(sum, v), odd = to_doubles(difference, v);
            store(&folded->even.pairs[pair], v, even);
            store(&folded->odd.pairs[pair], v, odd);
            even_squares[v] = _mm512_fmadd_pd(even, even, even_squares[v]);
            odd_squares[v] = _mm512_fmadd_pd(odd, odd, odd_squares[v]);
        }
    }
    RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
        store(&extent->minimum, v, _mm512_min_pd(load(&extent->minimum, v), to_doubles(low, v)));
        store(&extent->maximum, v, _mm512_max_pd(load(&extent->maximum, v), to_doubles(high, v)));
        store(&extent->squares, v,
              load(&extent->squares, v) + (even_squares[v] + odd_squares[v]) / 2);
    }
}

INLINE __m512d load_wide(const void *row, rd_sample_type type, size_t vector)
{
    if (type == RD_SAMPLE_UINT32)
        return _mm512_cvtepu32_pd(_mm256_loadu_si256((const __m256i *)row + vector));
    return _mm512_loadu_pd((const double *)row + vector * WIDTH);
}

KERNEL void fold_wide(rd_rows rows, rd_extent *extent, rd_folded *folded)
{
    for (size_t v = 0; v < VECTORS; v++) {
        __m512d pivot = load(&extent->pivot, v), squares = {0};
        __m512d low = load(&extent->minimum, v), high = load(&extent->maximum, v);
        for (size_t pair = 0; pair < rows.pairs; pair++) {
            __m512d later = load_wide(rd_rows_later(&rows, pair), rows.type, v);
            __m512d earlier = load_wide(rd_rows_earlier(&rows, pair), rows.type, v);
            low = _mm512_min_pd(low, _mm512_min_pd(later, earlier));
            high = _mm512_max_pd(high, _mm512_max_pd(later, earlier));
            later -= pivot;
            earlier -= pivot;
            store(&folded->even.pairs[pair], v, later + earlier);
            store(&folded->odd.pairs[pair], v, later - earlier);
            squares += _mm512_fmadd_pd(later, later, earlier * earlier);
        }
        store(&extent->minimum, v, low);
        store(&extent->maximum, v, high);
        store(&extent->squares, v, load(&extent->squares, v) + squares);
    }
}

KERNEL void fold(const rd_rows *rows, rd_extent *extent, rd_folded *folded)
{
    if (rows->type == RD_SAMPLE_UINT16)
        fold_narrow(*rows, extent, folded);
    else
        fold_wide(*rows, extent, folded);
}

INLINE void project_group(const rd_half *half, size_t pairs, const rd_weights *weights,
                          size_t terms, rd_lanes *sums)
{
    __m512d totals[GROUP][VECTORS];
    RD_UNROLLED_FOR (size_t term = 0; term < terms; term++)
        totals[term][0] = totals[term][1] = _mm512_setzero_pd();
    for (size_t pair = 0; pair < pairs; pair++) {
        __m512d first = load(&half->pairs[pair], 0), second = load(&half->pairs[pair], 1);
        RD_UNROLLED_FOR (size_t term = 0; term < terms; term++) {
            __m512d weight = _mm512_set1_pd(weights[term].at[pair]);
            totals[term][0] = _mm512_fmadd_pd(weight, first, totals[term][0]);
            totals[term][1] = _mm512_fmadd_pd(weight, second, totals[term][1]);
        }
    }
    RD_UNROLLED_FOR (size_t term = 0; term < terms; term++) {
        store(&sums[term], 0, totals[term][0]);
        store(&sums[term], 1, totals[term][1]);
    }
}

KERNEL void project(const rd_half *half, size_t pairs, const rd_weights *weights, size_t terms,
                    rd_lanes *sums)
{
    /* One copy of the loop for each size of group, so that its sums stay in registers. */
    RD_UNROLLED_FOR (size_t size = 1; size <= GROUP; size++)
        if (size == terms)
            project_group(half, pairs, weights, size, sums);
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

const rd_kernel rd_kernel_avx512 = {.name = "avx512",
                                    .group = GROUP,
                                    .narrow_pairs = RD_BLOCK_PAIRS,
                                    .supported = supported,
                                    .fold = fold,
                                    .project = project,
                                    .accumulate = accumulate};
#endif
