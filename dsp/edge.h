/*
 * Finds lasting steps in a gate's signal, of any size and either sign, and times them between
 * samples. A running median, which no short pulse moves, says that there was a step; the samples
 * around it then say when.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Times are in samples. */
typedef struct {
    size_t hold;   /* a shorter pulse is a bubble; a step may take up to about ten of these */
    double bounce; /* a step that falls back for no longer than this counts from its first rise */
    double hysteresis; /* the least step, in the signal's unit */
    double level;      /* where a step is timed; NaN for half its height */
} rd_edge_config;

typedef struct {
    double at;                /* from the first sample after a reset */
    double u, freedom, doubt; /* as in rd_crossing */
    int direction;            /* +1 or -1 */
} rd_edge;

typedef struct rd_edge_finder rd_edge_finder;

/* Any thread but the real-time one. */
rd_edge_finder *rd_edge_finder_create(const rd_edge_config *config);
void rd_edge_finder_destroy(rd_edge_finder *self);
/* From the lowest to the highest level that a whole signal keeps for `hold` samples. */
double rd_edge_swing(const double *samples, size_t count, size_t hold);

/* The rest are real-time safe. */

/* Returns whether this sample confirms an edge, some two or three holds after it. */
bool rd_edge_finder_push(rd_edge_finder *self, double sample, rd_edge *edge);
/* The signal has ended: confirms a last edge on what there is. */
bool rd_edge_finder_flush(rd_edge_finder *self, rd_edge *edge);
void rd_edge_finder_reset(rd_edge_finder *self);
/* No edge is confirmed later than this many samples after it. */
size_t rd_edge_finder_reach(const rd_edge_finder *self);
/* Pulses passed over since the last call. */
unsigned rd_edge_finder_take_bubbles(rd_edge_finder *self);
