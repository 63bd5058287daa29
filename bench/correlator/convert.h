/* What the peers' libraries lack: conversion of counts, with their squares and extremes. */
#pragma once

#include "bench/correlator/peer.h"

/* A whole number of vectors, and of scans of any benchmarked number of channels. */
enum { TALLY_LANES = 96, MID_SCALE = 32768 };

typedef struct {
    _Alignas(64) double squares[TALLY_LANES];
    uint16_t minimum[TALLY_LANES], maximum[TALLY_LANES];
} stats;

void stats_clear(stats *self);
void stats_report(const stats *self, const job *work, sums *channels);

/* Both take a multiple of 32 scans, and use the widest instructions that the job allows. */
void convert_to_doubles(const job *work, size_t first, size_t scans, double *interleaved,
                        stats *seen);
/* One row for each channel, less mid-scale so that single precision goes further. */
void convert_to_floats(const job *work, size_t first, size_t scans, float *rows, stats *seen);
