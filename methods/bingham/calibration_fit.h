/* Calibrates a Bingham viscometer on runs of known viscosity. Any thread but the real-time one. */
#pragma once

#include "rheo/glass.h"
#include "rheo/regression.h"

typedef struct {
    rd_bingham_run run;
    double viscosity; /* known, at the run's pressure */
} rd_bingham_standard;

typedef struct {
    /* Its reynolds_factor is an input, and so is c_prime if the runs do not show that. */
    rd_bingham_curve curve;
    /* An input. Each that is NaN is found from the runs, if they show it. */
    rd_bingham_heads heads;
    double covariance[2][2]; /* of c and c_prime, at the knee that fits best */
    size_t constants;        /* how many were fitted, the heads among them */
} rd_bingham_fit;

/* Without `curved`, the knee is 0. Fails if no positive C fits. */
bool rd_bingham_calibrate(rd_bingham_fit *self, const rd_bingham_standard *standards, size_t count,
                          bool curved);
