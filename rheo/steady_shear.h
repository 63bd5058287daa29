/*
 * Viscosity and N1 in steady rotation, with their corrections and their budget (NIST SP 260-147,
 * section 4.1). Any thread.
 */
#pragma once

#include "base/uncertainty.h"
#include "rheo/rheometer.h"

/* The standard uncertainties that a mean reading's own samples show. */
typedef struct {
    double noise, freedom;
    double others[RD_SIGNAL_ERRORS];
} rd_reading_errors;

/* `value`, with all of them and `stated`, which may be NaN. */
rd_estimate rd_reading_estimate(double value, const rd_reading_errors *errors, double stated);

/* Mean readings, signed so that the rotation is forward. The force is zeroed, or NaN. */
typedef struct {
    double angular_velocity, torque, normal_force;
    rd_reading_errors of_velocity, of_torque, of_force;
} rd_rotation;

typedef struct {
    double shear_rate, stress, viscosity, n1;
    /* These need the fixture's size and the fluid's properties, and are NaN without them. */
    double heating;           /* the most by which dissipation warms the sample */
    double inertial_n1;       /* what was added to N1 for the fluid's inertia */
    bool beyond_simple_shear; /* inertia drives a flow that the correction does not cover */
} rd_steady_shear;

rd_steady_shear rd_steady_shear_compute(const rd_rheometer *rheometer, const rd_rotation *rotation);

/* How the stress, or N1, depends on its conditions. */
typedef struct {
    double per_log_rate; /* d ln / d ln(shear rate) */
    double per_kelvin;   /* d ln / dT */
} rd_steady_slopes;

typedef struct {
    const char *name;
    double u; /* NaN where the rig file does not state it */
    double freedom;
} rd_steady_source;

enum { RD_MAX_STEADY_SOURCES = 6 + RD_SIGNAL_ERRORS + RD_MAX_FIXTURE_SOURCES };

typedef struct {
    rd_steady_source sources[RD_MAX_STEADY_SOURCES];
    size_t count;
    rd_estimate shear_rate;
} rd_steady_budget;

/* The budget of the viscosity (for the torque) or of N1, at the shear rate that is reported. */
void rd_steady_budget_compute(rd_steady_budget *self, const rd_rheometer *rheometer,
                              const rd_rotation *rotation, rd_load_kind load,
                              rd_steady_slopes slopes);
