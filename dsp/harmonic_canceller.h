/*
 * Keeps a servo's sine pure. It measures the harmonics of each cycle, and adds to the reference
 * what will cancel them in the next. Real-time safe.
 */
#pragma once

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>

enum { RD_CANCELLED_ORDERS = 15 };

typedef struct {
    size_t orders;                                    /* the highest that the servo can act on */
    double complex response[1 + RD_CANCELLED_ORDERS]; /* the servo's, at each order */
    double noise;                                     /* of one measurement */
} rd_canceller_plan;

/* Starts zeroed. */
typedef struct {
    double complex corrections[1 + RD_CANCELLED_ORDERS];
    double complex sums[1 + RD_CANCELLED_ORDERS];
    double complex fundamental; /* and the mean: taken out first, so that they cannot leak */
    double mean;
    double turned, count; /* in this cycle */
    double least_residue;
    unsigned cycles, failures;
    bool is_settled; /* the last cycle was as pure as it will get, and nothing was changed */
} rd_canceller;

/* Takes the measurement at `phase`, which is `turn` after the last. True if a cycle has ended. */
bool rd_canceller_step(rd_canceller *self, const rd_canceller_plan *plan, double measured,
                       double phase, double turn);
/* What to add to the reference at `phase`. */
double rd_canceller_correction(const rd_canceller *self, const rd_canceller_plan *plan,
                               double phase);
/* Begins to measure afresh, with the corrections so far times `scale`. */
void rd_canceller_restart(rd_canceller *self, double scale);
