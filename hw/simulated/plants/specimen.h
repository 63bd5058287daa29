/*
 * A Giesekus fluid of several modes in a rotational fixture: twist in, torque and thrust out. With
 * no mobility it is an upper-convected Maxwell fluid. It is stepped by the trapezoidal rule, which
 * is stable at any stiffness and adds no phase: it only warps a frequency w, by (w step)^2 / 12.
 * All but `rd_specimen_setup` are real-time safe.
 */
#pragma once

#include <complex.h>

#include "settings/settings.h"

enum { RD_SPECIMEN_MODES = 16, RD_SPECIMEN_RINGS = 4 };

/* One mode at one radius. Its stresses are in units of its modulus. */
typedef struct {
    double modulus, time;            /* at the reference temperature */
    double radius;                   /* as a share of the rim's */
    double torque_area, thrust_area; /* the ring's share of each integral */
    double xy, xx, yy;
    double relaxation; /* step / (2 time), at the present temperature */
    double keep, take; /* xy becomes keep * xy + take * strain */
} rd_specimen_mode;

typedef struct {
    double step, mobility;
    bool shifts, plates;
    double radius, gap, gap_expansion, gap_temperature;
    double thixotropy, thixotropy_time, curing;
    double structure, age;             /* the structure is 1 at rest, and 0 once broken down */
    double by_temperature, stiffening; /* factors on the moduli: its own, and all together */
    double strain_per_radian, torque_per_stress, thrust_per_n1;
    double inertial_thrust; /* per (rad/s)^2 */
    size_t count;
    rd_specimen_mode modes[RD_SPECIMEN_MODES * RD_SPECIMEN_RINGS];
} rd_specimen;

/* The torque after the next step will be `relaxed` + `stiffness` * that step's twist. */
typedef struct {
    double relaxed, stiffness;
} rd_specimen_forecast;

bool rd_specimen_setup(rd_specimen *self, const rd_settings *settings, double step,
                       rd_error *error);
/* Must come before the first step. */
void rd_specimen_set_temperature(rd_specimen *self, double temperature);

/* Moves on to `time`, for thixotropy and curing. `velocity` is the fixture's. */
void rd_specimen_age(rd_specimen *self, double time, double velocity);

/* Torque per radian in small oscillation. */
double complex rd_specimen_stiffness(const rd_specimen *self, double frequency);
/* Sets the shear stresses to those of a long oscillation whose twist is now Im(`twist`). */
void rd_specimen_precondition(rd_specimen *self, double frequency, double complex twist);

/* Each step is a forecast, then a twist. */
rd_specimen_forecast rd_specimen_predict(rd_specimen *self);
/* Returns the fluid's elastic thrust after the step. */
double rd_specimen_twist(rd_specimen *self, double twist);
