/*
 * A sweep without a sample, as the raw stiffness torque / angle at each frequency w. It is fitted
 * by
 *
 *     (spring - inertia w^2 + i (viscous w + 4 dry / (pi angle))) exp(i (phase + lead w))
 */
#pragma once

#include <complex.h>

#include "commissioning/findings.h"

extern const rd_role rd_sweep_roles[];

typedef enum {
    RD_SWEEP_SPRING,
    RD_SWEEP_INERTIA,
    RD_SWEEP_VISCOUS,
    RD_SWEEP_DRY,
    RD_SWEEP_PHASE,
    RD_SWEEP_LEAD,
    RD_SWEEP_TERMS
} rd_sweep_term;
#define RD_SWEEP_TERM(name) (1U << RD_SWEEP_##name)

typedef struct {
    double frequency, angle;
    double complex stiffness;
    double u; /* in proportion to its relative uncertainty, and 1 for the best point */
} rd_sweep_point;

typedef struct {
    rd_sweep_point *points; /* to free() */
    size_t count;
    double lowest, highest; /* frequency */
    double u_gains;         /* relative: what the two sensors do to all points alike; or NaN */
} rd_raw_sweep;

bool rd_raw_sweep_read(rd_raw_sweep *self, const rd_settings *settings, const rd_datasets *tables,
                       rd_error *error);

typedef struct {
    rd_estimate terms[RD_SWEEP_TERMS]; /* NaN for those that are not fitted */
    double scatter, largest_deviation; /* relative, at the weight of the best point */
} rd_sweep_fit;

/* Fits the `sure` terms, and those of the `possible` that the data show beyond doubt. */
bool rd_raw_sweep_fit(const rd_raw_sweep *self, unsigned sure, unsigned possible,
                      rd_sweep_fit *fit);

/* Shows and states the phase offset, and a lead as the torque channel's delay. */
void rd_findings_state_phase(rd_findings *self, const rd_settings *settings,
                             const rd_sweep_fit *fit);
