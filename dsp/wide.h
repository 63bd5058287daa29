/*
 * RD_WIDE marks a function whose loops gain from wider vectors. It is built for AVX2 as well, and
 * the loader picks. Both do the same operations in the same order, so their results are the same.
 */
#pragma once

/* A sanitizer is not yet ready when the loader picks. */
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__) &&                \
    !defined(__SANITIZE_THREAD__)
#define RD_WIDE __attribute__((target_clones("avx2", "default"), flatten))
#else
#define RD_WIDE
#endif
