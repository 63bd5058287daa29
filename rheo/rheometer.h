/* All that a rig file states about a rotational rheometer and its sample. Any thread. */
#pragma once

#include <complex.h>

#include "rheo/geometry.h"

/* A transducer's standard uncertainty, in two parts that add. */
typedef struct {
    double constant, relative;
} rd_transducer_u;

/* A correction that is not stated is 0. Anything else that is not stated is NaN. */
typedef struct {
    /* Without a stated geometry its constants are 1, so strain and stress pass through it. */
    bool has_geometry;
    rd_geometry geometry;
    double inertia, compliance, phase_offset, torque_floor, viscous_friction, dry_friction;
    double density, thermal_conductivity, temperature_coefficient;

    struct {
        rd_transducer_u torque, angle, normal_force;
        double rotation_rate, frequency, inertia, compliance, constants,
            repeatability; /* relative */
        double phase_offset, radius, gap, cone_angle, length, tilt, concentricity, temperature;
        double skew; /* from the angle's conversion to the torque's; 0 on a clock that times it */
        double viscous_friction, dry_friction;
    } u;
} rd_rheometer;

/* `raw` says that a signal is an angle, a torque or a force, and so needs the geometry. */
bool rd_rheometer_read(rd_rheometer *self, const rd_settings *settings, bool raw, rd_error *error);

/* The same, whatever geometry is stated. */
rd_rheometer rd_rheometer_without_geometry(const rd_settings *settings);

/* The torque that the motor's inertia and friction take, over an oscillation's `angle`. */
double complex rd_rheometer_own_stiffness(const rd_rheometer *self, double angular_frequency,
                                          double angle);
bool rd_rheometer_has_friction(const rd_rheometer *self);
/* Of viscous_friction * `velocity` + dry_friction * `dry_factor`. NaN if neither u is stated. */
double rd_friction_uncertainty(const rd_rheometer *self, double velocity, double dry_factor);

/* NaN if neither part is stated. */
double rd_transducer_uncertainty(rd_transducer_u u, double reading);

/* Two uncertainties in quadrature, leaving out a `part` that is not stated. */
double rd_joined(double u, double part);

/* Errors of a signal that are not noise. Each has its own line in a budget, unless it is 0. */
enum { RD_QUANTISATION, RD_DRIFT, RD_SETTLING, RD_SIGNAL_ERRORS };
extern const char *const RD_SIGNAL_ERROR_NAMES[RD_SIGNAL_ERRORS];

/* How one doubt about the fixture moves a reading: by load + slope * rate, all of them relative. */
typedef struct {
    const char *name;
    double load; /* at the same true shear rate */
    double rate; /* of the true strain or shear rate */
} rd_fixture_source;

/* The power of the radius by which the stress is weighted over the plate. */
typedef enum { RD_LOAD_NORMAL_FORCE = 1, RD_LOAD_TORQUE = 2 } rd_load_kind;

enum { RD_MAX_FIXTURE_SOURCES = 6 };

/* `slope` is d ln(load) / d ln(shear rate). Returns how many sources it wrote. */
size_t rd_fixture_sources(const rd_rheometer *self, rd_load_kind load, double slope,
                          rd_fixture_source sources[RD_MAX_FIXTURE_SOURCES]);

/* Of the rotor with its geometry. What is not stated counts as 0. */
double rd_stated_inertia(const rd_settings *settings);
