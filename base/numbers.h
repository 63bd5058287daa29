/* Small arithmetic in which NaN stands for "not known". Real-time safe. */
#pragma once

#include <math.h>
#include <stddef.h>

#define RD_ZERO_CELSIUS 273.15

/* The first, unless it is NaN. */
static inline double rd_either(double first, double second)
{
    return isnan(first) ? second : first;
}

/* NaN only if both are. */
static inline double rd_sum_of_known(double first, double second)
{
    return rd_either(first + second, rd_either(first, second));
}

/* For sorting: NaN comes last. */
static inline int rd_compare_numbers(double a, double b)
{
    if (isnan(a) || isnan(b))
        return !isnan(b) - !isnan(a);
    return (a > b) - (a < b);
}

static inline int rd_compare_sizes(size_t a, size_t b)
{
    return (a > b) - (a < b);
}
