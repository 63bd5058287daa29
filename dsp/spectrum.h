/* Fourier transforms of real samples, by FFTW. Its planner allows one thread at a time in all. */
#pragma once

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct rd_transform rd_transform;

/* Plans for `count` samples. */
rd_transform *rd_transform_create(size_t count);
void rd_transform_destroy(rd_transform *self);

/* Room for `count` samples, to be filled. A count other than the last one is planned anew. */
double *rd_transform_input(rd_transform *self, size_t count);
/*
 * The count / 2 + 1 lines of the input, valid until the next call. They are scaled so that
 * A cos(2 pi k n / count + p) gives A exp(i p) in line k.
 */
const double complex *rd_transform_run(rd_transform *self);

enum { RD_NEARBY_LINES = 32, RD_CLOSEST_LINES = 8 };

/*
 * The r.m.s. amplitude of noise in the `wanted` lines nearest to `centre` that are not `occupied`.
 * It comes from their median, so stray peaks do not count. NaN if all lines are occupied.
 */
double rd_noise_floor(const double *amplitudes, const bool *occupied, size_t count, size_t centre,
                      size_t wanted);

/* Whether `frequency`, in hertz, is that of the mains or one of its first harmonics. Real-time
 * safe. */
bool rd_is_mains(double frequency);
