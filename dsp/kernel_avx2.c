/* kernel_plain.c in AVX2 with FMA: a strip is four vectors. */
#include "dsp/kernel.h"

#ifdef __x86_64__
#include <immintrin.h>

#define KERNEL __attribute__((target("avx2,fma"))) static
#define INLINE __attribute__((always_inline)) KERNEL inline

/* A group's sums fill 12 of the 16 registers. */
enum { WIDTH = 4, VECTORS = RD_LANES / WIDTH, GROUP = 3 };

static bool supported(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

INLINE __m256d load(const rd_lanes *lanes, size_t vector)
{
    return _mm256_load_pd(lanes->at + vector * WIDTH);
}

INLINE void store(rd_lanes *lanes, size_t vector, __m256d value)
{
    _mm256_store_pd(lanes->at + vector * WIDTH, value);
}

INLINE __m256d to_doubles(__m256i integers, size_t vector)
{
    return _mm256_cvtepi32_pd(vector == 0 ? _mm256_castsi256_si128(integers)
                                          : _mm256_extracti128_si256(integers, 1));
}

/* 16-bit counts are folded and compared as integers, two vectors at a time from `first`. */
KERNEL void fold_narrow(rd_rows rows, size_t first, rd_extent *extent, rd_folded *folded)
{
    __m256i pivot = _mm256_set_m128i(_mm256_cvtpd_epi32(load(&extent->pivot, first + 1)),
                                     _mm256_cvtpd_epi32(load(&extent->pivot, first)));
    __m256i pivots = _mm256_add_epi32(pivot, pivot), low = pivot, high = pivot;
    __m256d even_squares[2] = {{0}}, odd_squares[2] = {{0}};
    rows.centre += first * WIDTH * sizeof(uint16_t);
    for (size_t pair = 0; pair < rows.pairs; pair++) {
        __m256i later = _mm256_cvtepu16_epi32(_mm_loadu_si128(rd_rows_later(&rows, pair)));
        __m256i earlier = _mm256_cvtepu16_epi32(_mm_loadu_si128(rd_rows_earlier(&rows, pair)));
        low = _mm256_min_epi32(low, _mm256_min_epi32(later, earlier));
        high = _mm256_max_epi32(high, _mm256_max_epi32(later, earlier));
        __m256i sum = _mm256_sub_epi32(_mm256_add_epi32(later, earlier), pivots);
        __m256i difference = _mm256_sub_epi32(later, earlier);
        RD_UNROLLED for (size_t i = 0; i < 2; i++)
        {
            __m256d even = to_doubles(sum, i), odd = to_doubles(difference, i);
            store(&folded->even[pair], first + i, even);
            store(&folded->odd[pair], first + i, odd);
            even_squares[i] = _mm256_fmadd_pd(even, even, even_squares[i]);
            odd_squares[i] = _mm256_fmadd_pd(odd, odd, odd_squares[i]);
        }
    }
    RD_UNROLLED for (size_t i = 0; i < 2; i++)
    {
        size_t v = first + i;
        store(&extent->minimum, v, _mm256_min_pd(load(&extent->minimum, v), to_doubles(low, i)));
        store(&extent->maximum, v, _mm256_max_pd(load(&extent->maximum, v), to_doubles(high, i)));
        store(&extent->squares, v,
              load(&extent->squares, v) + (even_squares[i] + odd_squares[i]) / 2);
    }
}

INLINE __m256d load_wide(const void *row, rd_sample_type type, size_t vector)
{
    if (type == RD_SAMPLE_DOUBLE)
        return _mm256_loadu_pd((const double *)row + vector * WIDTH);
    /* AVX2 converts only signed integers. */
    __m128i counts = _mm_loadu_si128((const __m128i *)row + vector);
    return _mm256_cvtepi32_pd(_mm_xor_si128(counts, _mm_set1_epi32(INT32_MIN))) + 0x1p31;
}

KERNEL void fold_wide(rd_rows rows, size_t v, rd_extent *extent, rd_folded *folded)
{
    __m256d pivot = load(&extent->pivot, v), squares = {0};
    __m256d low = load(&extent->minimum, v), high = load(&extent->maximum, v);
    for (size_t pair = 0; pair < rows.pairs; pair++) {
        __m256d later = load_wide(rd_rows_later(&rows, pair), rows.type, v);
        __m256d earlier = load_wide(rd_rows_earlier(&rows, pair), rows.type, v);
        low = _mm256_min_pd(low, _mm256_min_pd(later, earlier));
        high = _mm256_max_pd(high, _mm256_max_pd(later, earlier));
        later -= pivot;
        earlier -= pivot;
        store(&folded->even[pair], v, later + earlier);
        store(&folded->odd[pair], v, later - earlier);
        squares += _mm256_fmadd_pd(later, later, earlier * earlier);
    }
    store(&extent->minimum, v, low);
    store(&extent->maximum, v, high);
    store(&extent->squares, v, load(&extent->squares, v) + squares);
}

KERNEL void fold(const rd_rows *rows, rd_extent *extent, rd_folded *folded)
{
    if (rows->type == RD_SAMPLE_UINT16)
        for (size_t v = 0; v < VECTORS; v += 2)
            fold_narrow(*rows, v, extent, folded);
    else
        for (size_t v = 0; v < VECTORS; v++)
            fold_wide(*rows, v, extent, folded);
}

INLINE void project_group(const rd_lanes *half, size_t pairs, const rd_weights *weights,
                          size_t terms, rd_lanes *sums)
{
    __m256d totals[GROUP][VECTORS] = {{{0}}};
    for (size_t pair = 0; pair < pairs; pair++) {
        RD_UNROLLED for (size_t v = 0; v < VECTORS; v++)
        {
            __m256d value = load(&half[pair], v);
            RD_UNROLLED for (size_t term = 0; term < terms; term++) totals[term][v] =
                _mm256_fmadd_pd(_mm256_set1_pd(weights[term].at[pair]), value, totals[term][v]);
        }
    }
    RD_UNROLLED for (size_t term = 0; term < terms; term++)
        RD_UNROLLED for (size_t v = 0; v < VECTORS; v++) store(&sums[term], v, totals[term][v]);
}

KERNEL void project(const rd_lanes *half, size_t pairs, const rd_weights *weights, size_t terms,
                    rd_lanes *sums)
{
    if (terms == 3)
        project_group(half, pairs, weights, 3, sums);
    else if (terms == 2)
        project_group(half, pairs, weights, 2, sums);
    else
        project_group(half, pairs, weights, 1, sums);
}

KERNEL void accumulate(rd_term_sums block, const rd_shift *shifts, size_t terms,
                       rd_term_sums totals)
{
    for (size_t term = 0; term < terms; term++) {
        rd_shift shift = shifts[term];
        RD_UNROLLED for (size_t v = 0; v < VECTORS; v++)
        {
            __m256d even = load(&block.even[term], v), odd = load(&block.odd[term], v);
            store(&totals.even[term], v,
                  load(&totals.even[term], v) + (shift.along * even + shift.odd_to_even * odd));
            store(&totals.odd[term], v,
                  load(&totals.odd[term], v) + (shift.along * odd + shift.even_to_odd * even));
        }
    }
}

const rd_kernel rd_kernel_avx2 = {"avx2", GROUP, supported, fold, project, accumulate};
#endif
