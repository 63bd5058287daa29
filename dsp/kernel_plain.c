/* The kernel for any processor, and the definition of what the vector kernels do. */
#include "dsp/kernel.h"

static bool supported(void)
{
    return true;
}

static void fold(const rd_rows *rows, rd_extent *extent, rd_lanes *even, rd_lanes *odd)
{
    rd_lanes squares = {{0}};
    for (size_t pair = 0; pair < rows->pairs; pair++) {
        const void *later_row = rd_rows_later(rows, pair),
                   *earlier_row = rd_rows_earlier(rows, pair);
        for (size_t lane = 0; lane < RD_LANES; lane++) {
            double later = rd_sample(later_row, rows->type, lane);
            double earlier = rd_sample(earlier_row, rows->type, lane);
            extent->minimum.at[lane] =
                rd_lesser(extent->minimum.at[lane], rd_lesser(later, earlier));
            extent->maximum.at[lane] =
                rd_greater(extent->maximum.at[lane], rd_greater(later, earlier));
            later -= extent->pivot.at[lane];
            earlier -= extent->pivot.at[lane];
            even[pair].at[lane] = later + earlier;
            odd[pair].at[lane] = later - earlier;
            squares.at[lane] += later * later + earlier * earlier;
        }
    }
    for (size_t lane = 0; lane < RD_LANES; lane++)
        extent->squares.at[lane] += squares.at[lane];
}

static void project(const rd_lanes *half, size_t pairs, const rd_kernel_weights *weights,
                    size_t terms, rd_lanes *sums)
{
    for (size_t term = 0; term < terms; term++) {
        rd_lanes total = {{0}};
        for (size_t pair = 0; pair < pairs; pair++)
            RD_UNROLLED_FOR (size_t lane = 0; lane < RD_LANES; lane++)
                total.at[lane] += weights[term].at[pair] * half[pair].at[lane];
        sums[term] = total;
    }
}

static void sum(const rd_rows *rows, const rd_references *references, rd_extent *extent,
                rd_term_sums sums)
{
    rd_lanes even[RD_BLOCK_PAIRS], odd[RD_BLOCK_PAIRS];
    fold(rows, extent, even, odd);
    project(even, rows->pairs, references->even, references->terms, sums.even);
    project(odd, rows->pairs, references->odd, references->terms, sums.odd);
}

void rd_kernel_plain_expand(rd_term_sums moments, size_t count, const rd_expansion *expansions,
                            size_t terms, rd_term_sums sums)
{
    for (size_t term = 0; term < terms; term++) {
        rd_lanes even = {{0}}, odd = {{0}};
        for (size_t m = 0; m < count; m++)
            RD_UNROLLED_FOR (size_t lane = 0; lane < RD_LANES; lane++) {
                even.at[lane] += expansions[term].even[m] * moments.even[m].at[lane];
                odd.at[lane] += expansions[term].odd[m] * moments.odd[m].at[lane];
            }
        sums.even[term] = even;
        sums.odd[term] = odd;
    }
}

void rd_kernel_plain_accumulate(rd_term_sums block, const rd_shift *shifts, size_t terms,
                                rd_term_sums totals)
{
    for (size_t term = 0; term < terms; term++) {
        rd_shift shift = shifts[term];
        for (size_t lane = 0; lane < RD_LANES; lane++) {
            double even = block.even[term].at[lane], odd = block.odd[term].at[lane];
            totals.even[term].at[lane] += shift.along * even + shift.odd_to_even * odd;
            totals.odd[term].at[lane] += shift.along * odd + shift.even_to_odd * even;
        }
    }
}

const rd_kernel rd_kernel_plain = {"plain", supported, sum, rd_kernel_plain_expand,
                                   rd_kernel_plain_accumulate};
