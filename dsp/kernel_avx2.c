/* kernel_plain.c in AVX2 with FMA: a strip is four vectors. */
#include "dsp/kernel.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET __attribute__((target("avx2,fma")))
#define KERNEL TARGET static
#define INLINE __attribute__((always_inline)) KERNEL inline

/* A group's sums fill 12 of the 16 registers. */
enum { WIDTH = 4, VECTORS = RD_LANES / WIDTH, GROUP = 3, MID_SCALE = 32768 };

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

/* A strip is two of these, in the order that AVX2 unpacks to: lanes 0-3 and 8-11, then the rest. */
typedef uint32_t integers __attribute__((vector_size(32), may_alias));

/* One half of the fold. 16-bit counts stay integers, which take half the cache. */
typedef union {
    rd_lanes wide[RD_BLOCK_PAIRS];
    integers narrow[RD_BLOCK_PAIRS][2];
} half;

INLINE __m256i interleave(__m256i low_words, __m256i high_words, size_t part)
{
    return part == 0 ? _mm256_unpacklo_epi16(low_words, high_words)
                     : _mm256_unpackhi_epi16(low_words, high_words);
}

INLINE __m256d to_doubles(const void *strip, size_t vector)
{
    return _mm256_cvtepi32_pd(((const __m128i *)strip)[vector % 2 * 2 + vector / 2]);
}

INLINE integers to_integers(const rd_lanes *lanes, size_t part)
{
    return (integers)_mm256_set_m128i(_mm256_cvtpd_epi32(load(lanes, part + 2)),
                                      _mm256_cvtpd_epi32(load(lanes, part)));
}

/* Term 0's odd sum needs no multiplications: a sum of sums weighs the pairs N, N-1... 1. */
KERNEL void survey_narrow(rd_rows rows, const half *odds, double first_time, rd_extent *extent,
                          rd_lanes *timed)
{
    integers sum[2] = {{0}}, sum_of_sums[2] = {{0}};
    __m256i low = _mm256_set1_epi16(-1), high = {0}, zero = {0};
    for (size_t pair = 0; pair < rows.pairs; pair++) {
        __m256i later = _mm256_loadu_si256(rd_rows_later(&rows, pair));
        __m256i earlier = _mm256_loadu_si256(rd_rows_earlier(&rows, pair));
        low = _mm256_min_epu16(low, _mm256_min_epu16(later, earlier));
        high = _mm256_max_epu16(high, _mm256_max_epu16(later, earlier));
        RD_UNROLLED_FOR (size_t part = 0; part < 2; part++)
            sum_of_sums[part] += sum[part] += odds->narrow[pair][part];
    }
    __m256i lows[2] = {interleave(low, zero, 0), interleave(low, zero, 1)};
    __m256i highs[2] = {interleave(high, zero, 0), interleave(high, zero, 1)};
    RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
        store(&extent->minimum, v, _mm256_min_pd(load(&extent->minimum, v), to_doubles(lows, v)));
        store(&extent->maximum, v, _mm256_max_pd(load(&extent->maximum, v), to_doubles(highs, v)));
        store(timed, v,
              first_time *
                  ((2.0 * rows.pairs + 1) * to_doubles(sum, v) - 2 * to_doubles(sum_of_sums, v)));
    }
}

/* Exact sums over a block of 16-bit counts. */
typedef struct {
    integers sum[2]; /* of the counts less the pivot */
    /* Of the counts less mid-scale. The first sum wraps, and that of the top halves mends it. */
    integers squares[2], upper_squares[2];
} stats;

INLINE void add_squares(stats seen, size_t rows, rd_extent *extent)
{
    integers lower_squares[2] = {seen.squares[0] - (seen.upper_squares[0] << 16),
                                 seen.squares[1] - (seen.upper_squares[1] << 16)};
    RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
        __m256d pivot = load(&extent->pivot, v) - MID_SCALE;
        __m256d squares = to_doubles(seen.upper_squares, v) * 0x1p16 + to_doubles(lower_squares, v);
        squares -= pivot * (2 * to_doubles(seen.sum, v) + (double)rows * pivot);
        store(&extent->squares, v, load(&extent->squares, v) + squares);
    }
}

/* With each later count beside its earlier one, one instruction adds, subtracts or squares them. */
KERNEL void fold_narrow(rd_rows rows, rd_extent *extent, half *evens, half *odds, rd_lanes *total)
{
    const __m256i sign = _mm256_set1_epi16(INT16_MIN), plus = _mm256_set1_epi16(1);
    const __m256i minus = interleave(plus, _mm256_set1_epi16(-1), 0);
    const integers pivots[2] = {2 * (to_integers(&extent->pivot, 0) - MID_SCALE),
                                2 * (to_integers(&extent->pivot, 1) - MID_SCALE)};
    stats seen = {0};
    for (size_t pair = 0; pair < rows.pairs; pair++) {
        rd_rows_prefetch(&rows, rd_rows_later(&rows, pair));
        rd_rows_prefetch(&rows, rd_rows_earlier(&rows, pair));
        __m256i later = _mm256_loadu_si256(rd_rows_later(&rows, pair)) ^ sign;
        __m256i earlier = _mm256_loadu_si256(rd_rows_earlier(&rows, pair)) ^ sign;
        RD_UNROLLED_FOR (size_t part = 0; part < 2; part++) {
            __m256i both = interleave(later, earlier, part);
            integers even = (integers)_mm256_madd_epi16(both, plus) - pivots[part];
            integers squares = (integers)_mm256_madd_epi16(both, both);
            evens->narrow[pair][part] = even;
            odds->narrow[pair][part] = (integers)_mm256_madd_epi16(both, minus);
            seen.sum[part] += even;
            seen.squares[part] += squares;
            seen.upper_squares[part] += squares >> 16;
        }
    }
    add_squares(seen, 2 * rows.pairs, extent);
    RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++)
        store(total, v, to_doubles(seen.sum, v));
}

INLINE __m256d widen(__m256i counts, size_t vector)
{
    return _mm256_cvtepi32_pd(vector == 0 ? _mm256_castsi256_si128(counts)
                                          : _mm256_extracti128_si256(counts, 1));
}

/* Half a strip of 32-bit counts. Their extremes are found as integers, eight at a time. */
KERNEL void fold_counts(rd_rows rows, size_t part, rd_extent *extent, half *evens, half *odds)
{
    const __m256i sign = _mm256_set1_epi32(INT32_MIN); /* AVX2 converts only signed integers */
    const __m256d pivots[2] = {load(&extent->pivot, 2 * part) - 0x1p31,
                               load(&extent->pivot, 2 * part + 1) - 0x1p31};
    __m256i low = ~sign, high = sign;
    __m256d squares[2][2] = {{{0}}};
    for (size_t pair = 0; pair < rows.pairs; pair++) {
        const __m256i *later = rd_rows_later(&rows, pair), *earlier = rd_rows_earlier(&rows, pair);
        rd_rows_prefetch(&rows, part == 0 ? later : earlier);
        __m256i a = _mm256_loadu_si256(later + part) ^ sign;
        __m256i b = _mm256_loadu_si256(earlier + part) ^ sign;
        low = _mm256_min_epi32(low, _mm256_min_epi32(a, b));
        high = _mm256_max_epi32(high, _mm256_max_epi32(a, b));
        RD_UNROLLED_FOR (size_t v = 0; v < 2; v++) {
            __m256d first = widen(a, v) - pivots[v], second = widen(b, v) - pivots[v];
            /* Additions as multiplications by 1, since the adders also do the converting. */
            store(&evens->wide[pair], 2 * part + v,
                  _mm256_fmadd_pd(second, _mm256_set1_pd(1), first));
            store(&odds->wide[pair], 2 * part + v,
                  _mm256_fnmadd_pd(second, _mm256_set1_pd(1), first));
            squares[v][0] = _mm256_fmadd_pd(first, first, squares[v][0]);
            squares[v][1] = _mm256_fmadd_pd(second, second, squares[v][1]);
        }
    }
    RD_UNROLLED_FOR (size_t i = 0; i < 2; i++) {
        size_t v = 2 * part + i;
        store(&extent->minimum, v,
              _mm256_min_pd(load(&extent->minimum, v), widen(low, i) + 0x1p31));
        store(&extent->maximum, v,
              _mm256_max_pd(load(&extent->maximum, v), widen(high, i) + 0x1p31));
        store(&extent->squares, v, load(&extent->squares, v) + (squares[i][0] + squares[i][1]));
    }
}

KERNEL void fold_doubles(rd_rows rows, size_t v, rd_extent *extent, half *evens, half *odds)
{
    __m256d pivot = load(&extent->pivot, v), squares = {0};
    __m256d low = load(&extent->minimum, v), high = load(&extent->maximum, v);
    for (size_t pair = 0; pair < rows.pairs; pair++) {
        __m256d later = _mm256_loadu_pd((const double *)rd_rows_later(&rows, pair) + v * WIDTH);
        __m256d earlier = _mm256_loadu_pd((const double *)rd_rows_earlier(&rows, pair) + v * WIDTH);
        low = _mm256_min_pd(low, _mm256_min_pd(later, earlier));
        high = _mm256_max_pd(high, _mm256_max_pd(later, earlier));
        later -= pivot;
        earlier -= pivot;
        store(&evens->wide[pair], v, later + earlier);
        store(&odds->wide[pair], v, later - earlier);
        squares += _mm256_fmadd_pd(later, later, earlier * earlier);
    }
    store(&extent->minimum, v, low);
    store(&extent->maximum, v, high);
    store(&extent->squares, v, load(&extent->squares, v) + squares);
}

INLINE void project_group(const half *folded, bool is_narrow, size_t pairs,
                          const rd_kernel_weights *weights, size_t terms, rd_lanes *sums)
{
    __m256d totals[GROUP][VECTORS] = {{{0}}};
    for (size_t pair = 0; pair < pairs; pair++) {
        RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
            __m256d value =
                is_narrow ? to_doubles(folded->narrow[pair], v) : load(&folded->wide[pair], v);
            RD_UNROLLED_FOR (size_t term = 0; term < terms; term++)
                totals[term][v] =
                    _mm256_fmadd_pd(_mm256_set1_pd(weights[term].at[pair]), value, totals[term][v]);
        }
    }
    RD_UNROLLED_FOR (size_t term = 0; term < terms; term++)
        RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++)
            store(&sums[term], v, totals[term][v]);
}

/* The fold of 16-bit counts has already given term 0. */
KERNEL void project(const half *folded, const rd_rows *rows, const rd_kernel_weights *weights,
                    size_t terms, rd_lanes *sums)
{
    for (size_t done = rows->type == RD_SAMPLE_UINT16, group; done < terms; done += group) {
        group = rd_next_group(terms - done, GROUP);
        /* One copy of the loop for each size of group, so that its sums stay in registers. */
        RD_UNROLLED_FOR (size_t size = 1; size <= GROUP; size++) {
            if (size == group && rows->type == RD_SAMPLE_UINT16)
                project_group(folded, true, rows->pairs, weights + done, size, sums + done);
            else if (size == group)
                project_group(folded, false, rows->pairs, weights + done, size, sums + done);
        }
    }
}

KERNEL void sum(const rd_rows *rows, const rd_references *references, rd_extent *extent,
                rd_term_sums sums)
{
    half evens, odds;
    if (rows->type == RD_SAMPLE_UINT16) {
        fold_narrow(*rows, extent, &evens, &odds, sums.even);
        survey_narrow(*rows, &odds, references->odd[0].at[0], extent, sums.odd);
    } else if (rows->type == RD_SAMPLE_UINT32) {
        for (size_t part = 0; part < 2; part++)
            fold_counts(*rows, part, extent, &evens, &odds);
    } else {
        for (size_t v = 0; v < VECTORS; v++)
            fold_doubles(*rows, v, extent, &evens, &odds);
    }
    project(&evens, rows, references->even, references->terms, sums.even);
    project(&odds, rows, references->odd, references->terms, sums.odd);
}

TARGET void rd_kernel_avx2_expand(rd_term_sums moments, size_t count,
                                  const rd_expansion *expansions, size_t terms, rd_term_sums sums)
{
    for (size_t term = 0; term < terms; term++) {
        __m256d even[VECTORS] = {{0}}, odd[VECTORS] = {{0}};
        for (size_t m = 0; m < count; m++)
            RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
                even[v] = _mm256_fmadd_pd(_mm256_set1_pd(expansions[term].even[m]),
                                          load(&moments.even[m], v), even[v]);
                odd[v] = _mm256_fmadd_pd(_mm256_set1_pd(expansions[term].odd[m]),
                                         load(&moments.odd[m], v), odd[v]);
            }
        RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
            store(&sums.even[term], v, even[v]);
            store(&sums.odd[term], v, odd[v]);
        }
    }
}

KERNEL void accumulate(rd_term_sums block, const rd_shift *shifts, size_t terms,
                       rd_term_sums totals)
{
    for (size_t term = 0; term < terms; term++) {
        rd_shift shift = shifts[term];
        RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++) {
            __m256d even = load(&block.even[term], v), odd = load(&block.odd[term], v);
            store(&totals.even[term], v,
                  load(&totals.even[term], v) + (shift.along * even + shift.odd_to_even * odd));
            store(&totals.odd[term], v,
                  load(&totals.odd[term], v) + (shift.along * odd + shift.even_to_odd * even));
        }
    }
}

const rd_kernel rd_kernel_avx2 = {"avx2", supported, sum, rd_kernel_avx2_expand, accumulate};
#endif
