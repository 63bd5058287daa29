/*
 * The noise in a result, judged at the frequencies to which that result responds.
 *
 * A few spectral lines of what a fit leaves cannot tell which noise made them. So every spectrum
 * that rigs commonly have (white, filtered, 1/f, a random walk, each over a white floor) is
 * weighted by how likely it makes those lines. The mixture's 68 % interval gives u, and its 95 %
 * interval gives the degrees of freedom. Any thread but the real-time one.
 */
#pragma once

#include <stddef.h>

/* A standard uncertainty and its degrees of freedom. Both are NaN if there is nothing to go by. */
typedef struct {
    double u, freedom;
} rd_noise;

/* One line of a spectrum. Its frequency is above 0, in any unit that all lines share. */
typedef struct {
    double frequency;
    double power;   /* a mean square: white noise gives the same in every line */
    double freedom; /* how many independent squares that mean holds */
} rd_noise_line;

/* The root of the power that is to be expected at `frequency`. The lines may be in any order. */
rd_noise rd_noise_at(const rd_noise_line *lines, size_t count, double frequency);

/*
 * The noise in the sum of weights[i] * sample[i], for evenly spaced samples. Any result of a fit is
 * such a sum, to first order. `residuals` are the samples less a smooth curve of `fitted`
 * parameters: 1 for a level, which need not be subtracted, 2 for a straight line, and so on.
 *
 * 1/f noise and random walks have no mean. Where the weights do not add up to 0, the sensor's zero
 * is taken to have been right not long before the record.
 */
rd_noise rd_noise_of_sum(const double *residuals, const double *weights, size_t count,
                         size_t fitted);
/* The same for the mean, and for the slope of the least-squares line in units of one sample. */
rd_noise rd_noise_of_mean(const double *residuals, size_t count, size_t fitted);
rd_noise rd_noise_of_slope(const double *residuals, size_t count, size_t fitted);
