/* kernel_plain.c in arm64's NEON: a strip is eight vectors. */
#include "dsp/kernel.h"

#ifdef __aarch64__
#include <arm_neon.h>

#define INLINE __attribute__((always_inline)) static inline

/* A group's sums fill 24 of the 32 registers. The fold has room for half a strip at a time. */
enum { WIDTH = 2, VECTORS = RD_LANES / WIDTH, PART = VECTORS / 2, GROUP = 3 };

static bool supported(void)
{
    return true;
}

INLINE float64x2_t load(const rd_lanes *lanes, size_t vector)
{
    return vld1q_f64(lanes->at + vector * WIDTH);
}

INLINE void store(rd_lanes *lanes, size_t vector, float64x2_t value)
{
    vst1q_f64(lanes->at + vector * WIDTH, value);
}

INLINE void load_part(const void *row, rd_sample_type type, size_t first, float64x2_t values[PART])
{
    uint32x4x2_t counts = {0};
    if (type == RD_SAMPLE_UINT16) {
        uint16x8_t narrow = vld1q_u16((const uint16_t *)row + first * WIDTH);
        counts = (uint32x4x2_t){{vmovl_u16(vget_low_u16(narrow)), vmovl_high_u16(narrow)}};
    } else if (type == RD_SAMPLE_UINT32) {
        counts = vld1q_u32_x2((const uint32_t *)row + first * WIDTH);
    }
    RD_UNROLLED_FOR (size_t v = 0; v < PART; v++) {
        uint32x4_t four = counts.val[v / 2];
        values[v] = type == RD_SAMPLE_DOUBLE ? vld1q_f64((const double *)row + (first + v) * WIDTH)
                                             : vcvtq_f64_u64(v % 2 ? vmovl_high_u32(four)
                                                                   : vmovl_u32(vget_low_u32(four)));
    }
}

INLINE void fold(rd_rows rows, rd_sample_type type, size_t first, rd_extent *extent, rd_lanes *even,
                 rd_lanes *odd)
{
    float64x2_t pivot[PART], low[PART], high[PART], squares[PART], later[PART], earlier[PART];
    RD_UNROLLED_FOR (size_t v = 0; v < PART; v++) {
        pivot[v] = load(&extent->pivot, first + v);
        low[v] = load(&extent->minimum, first + v);
        high[v] = load(&extent->maximum, first + v);
        squares[v] = vdupq_n_f64(0);
    }
    for (size_t pair = 0; pair < rows.pairs; pair++) {
        rd_rows_prefetch(&rows, first ? rd_rows_later(&rows, pair) : rd_rows_earlier(&rows, pair));
        load_part(rd_rows_later(&rows, pair), type, first, later);
        load_part(rd_rows_earlier(&rows, pair), type, first, earlier);
        RD_UNROLLED_FOR (size_t v = 0; v < PART; v++) {
            low[v] = vminq_f64(low[v], vminq_f64(later[v], earlier[v]));
            high[v] = vmaxq_f64(high[v], vmaxq_f64(later[v], earlier[v]));
            float64x2_t a = later[v] - pivot[v], b = earlier[v] - pivot[v];
            store(&even[pair], first + v, a + b);
            store(&odd[pair], first + v, a - b);
            squares[v] = vfmaq_f64(vfmaq_f64(squares[v], a, a), b, b);
        }
    }
    RD_UNROLLED_FOR (size_t v = 0; v < PART; v++) {
        store(&extent->minimum, first + v, low[v]);
        store(&extent->maximum, first + v, high[v]);
        store(&extent->squares, first + v, load(&extent->squares, first + v) + squares[v]);
    }
}

INLINE void project_group(const rd_lanes *half, size_t pairs, const rd_kernel_weights *weights,
                          size_t terms, rd_lanes *sums)
{
    float64x2_t totals[GROUP][VECTORS] = {{{0}}};
    for (size_t pair = 0; pair < pairs; pair++)
        RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++)
            RD_UNROLLED_FOR (size_t term = 0; term < terms; term++)
                totals[term][v] =
                    vfmaq_n_f64(totals[term][v], load(&half[pair], v), weights[term].at[pair]);
    RD_UNROLLED_FOR (size_t term = 0; term < terms; term++)
        RD_UNROLLED_FOR (size_t v = 0; v < VECTORS; v++)
            store(&sums[term], v, totals[term][v]);
}

static void project(const rd_lanes *half, size_t pairs, const rd_kernel_weights *weights,
                    size_t terms, rd_lanes *sums)
{
    for (size_t done = 0, group; done < terms; done += group) {
        group = rd_next_group(terms - done, GROUP);
        /* One copy of the loop for each size of group, so that its sums stay in registers. */
        RD_UNROLLED_FOR (size_t size = 1; size <= GROUP; size++)
            if (size == group)
                project_group(half, pairs, weights + done, size, sums + done);
    }
}

static void sum(const rd_rows *rows, const rd_references *references, rd_extent *extent,
                rd_term_sums sums)
{
    rd_lanes even[RD_BLOCK_PAIRS], odd[RD_BLOCK_PAIRS];
    RD_UNROLLED_FOR (rd_sample_type type = RD_SAMPLE_UINT16; type <= RD_SAMPLE_DOUBLE; type++)
        for (size_t first = 0; type == rows->type && first < VECTORS; first += PART)
            fold(*rows, type, first, extent, even, odd);
    project(even, rows->pairs, references->even, references->terms, sums.even);
    project(odd, rows->pairs, references->odd, references->terms, sums.odd);
}

const rd_kernel rd_kernel_neon = {"neon", supported, sum, rd_kernel_plain_expand,
                                  rd_kernel_plain_accumulate};
#endif
