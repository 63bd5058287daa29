/* The fixtures of a rotational rheometer: from angle and torque to strain and stress. Any thread.
 */
#pragma once

#include "settings/settings.h"

typedef enum {
    RD_GEOMETRY_PLATES,
    RD_GEOMETRY_CONE,
    RD_GEOMETRY_CYLINDERS,
    RD_GEOMETRY_CONSTANTS,
} rd_geometry_kind;

/* What the rig file does not state is NaN. */
typedef struct {
    rd_geometry_kind kind;
    double radius, gap, cone_angle, truncation, length;
    double gap_expansion, gap_temperature;

    /* With plates these hold at the rim; with cylinders they are the mean of the two walls. */
    double strain_per_radian;
    double stress_per_torque;
    double normal_stress_per_force; /* NaN where the normal force tells nothing */
} rd_geometry;

/* Fails, naming the setting, unless geometry.kind and all that it needs are stated. */
bool rd_geometry_read(rd_geometry *self, const rd_settings *settings, rd_error *error);

/* Constants of 1, for signals that are strain and stress already. */
rd_geometry rd_geometry_identity(void);

/* The widest gap that the sample fills; NaN for stated constants. */
double rd_geometry_widest_gap(const rd_geometry *self);

/* The same fixture with another gap. */
rd_geometry rd_geometry_with_gap(const rd_geometry *self, double gap);
/* The same fixture after the gap's thermal change; unchanged if that or `temperature` is NaN. */
rd_geometry rd_geometry_at(const rd_geometry *self, double temperature);
