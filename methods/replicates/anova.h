/* Means of repeated measurements, and one-way analysis of variance. Any thread. */
#pragma once

#include "rheo/points.h"

typedef struct {
    double mean;
    double deviation, u; /* of one value, and of the mean; NaN for a single value */
} rd_mean;

rd_mean rd_mean_of(rd_points points);

typedef struct {
    size_t between_degrees, within_degrees;
    double f, p_value;
    double between; /* the standard deviation of the groups' true means */
    double within;
    double u_mean; /* of the overall mean, if the groups are a random choice */
} rd_anova;

/* Between the groups of `points`. What they are too few to give is NaN. */
rd_anova rd_anova_of(rd_points points);
