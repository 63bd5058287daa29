/*
 * Finds the frequency of an oscillation in a live pair of signals, about two cycles after it has
 * begun, whatever its period. Memory is fixed, and the work for each scan is bounded.
 */
#pragma once

#include <stddef.h>

typedef struct rd_frequency_finder rd_frequency_finder;

enum { RD_CYCLES_TO_FIND = 2 };

/* Any thread. `rate` is in scans a second. */
rd_frequency_finder *rd_frequency_finder_create(double rate);
void rd_frequency_finder_destroy(rd_frequency_finder *self);

/* Real-time safe. Forgets all scans. */
void rd_frequency_finder_reset(rd_frequency_finder *self);

/*
 * Real-time safe. Takes one scan of both signals, each as a share of its converter's range. Returns
 * the frequency in hertz if either now oscillates clearly, and else 0.
 */
double rd_frequency_finder_push(rd_frequency_finder *self, const double scan[2]);
