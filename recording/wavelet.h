/*
 * A wavelet transform of whole numbers that loses nothing. Of a smooth signal it leaves little but
 * the noise, which differences from one sample to the next would amplify.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* In place, with two's complement for a sign. `spare` has room for `count` + 4 values. */
void rd_wavelet_forward(uint64_t *values, size_t count, uint64_t *spare);
void rd_wavelet_inverse(uint64_t *values, size_t count, uint64_t *spare);
