/*
 * Gravity and Bingham viscometers, after Swindells, Hardy and Cottington, J. Res. NBS (1954).
 * Pure functions in SI, for any thread. A result is NaN where something that it needs is.
 */
#pragma once

#include <stdbool.h>

#define RD_WATER_TEMPERATURE 293.15
#define RD_WATER_VISCOSITY 1.002e-3
#define RD_WATER_DENSITY 998.21
#define RD_WATER_SURFACE_TENSION 0.0727
#define RD_WATER_EXPANSION 2.07e-4
/* The share by which water's viscosity falls for each kelvin, at 20 degC. */
#define RD_WATER_TEMPERATURE_COEFFICIENT 0.0245

/* The Reynolds number is this over the kinematic viscosity and the efflux time. */
double rd_reynolds_factor(double volume, double radius);
/* B of a gravity viscometer, or C' of a Bingham viscometer, from the coefficient m. */
double rd_kinetic_energy_constant(double m, double volume, double length);

typedef struct {
    double head, filling_volume, reservoir_radius, bulb_radius;
} rd_gravity_glass;

/* Each gives dh/h: the relative change in the head from that of water at 20 degC. */

/* From a charge that is larger by the share `swelling`, and so stands higher in the reservoir. */
double rd_head_from_charge(const rd_gravity_glass *glass, double swelling);
/* From the buoyancy of half-saturated air at one atmosphere. */
double rd_head_from_air(double density, double temperature);
double rd_head_from_surface_tension(const rd_gravity_glass *glass, double surface_tension,
                                    double density);

/* With water, flowing R-L. One that is NaN counts as 0. */
typedef struct {
    double level, initial, wet_to_dry;
} rd_bingham_heads;

typedef struct {
    double applied, time, density;
    bool reversed, wet; /* the flow is L-R; the bulb was wet */
} rd_bingham_run;

/* The mean effective pressure: Barr's, for bulbs that are double cones, with the level head. */
double rd_bingham_pressure(const rd_bingham_heads *heads, const rd_bingham_run *run);
/* Its product with the time, as for a dry bulb. */
double rd_bingham_pressure_time(const rd_bingham_heads *heads, const rd_bingham_run *run);
/* How much of the kinetic-energy term applies: none at rest, and all of it far above the knee. */
double rd_bingham_onset(double reynolds, double knee);

typedef struct {
    double c, c_prime, knee, reynolds_factor;
} rd_bingham_curve;

/* Solves viscosity = C P t - onset(Re) C' density / t. NaN if no positive viscosity does. */
double rd_bingham_viscosity(const rd_bingham_curve *curve, double pressure_time, double time,
                            double density);
