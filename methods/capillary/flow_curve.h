/* A melt's flow curves from its pressures in dies. Not for the real-time thread. */
#pragma once

#include "methods/capillary/bagley_fit.h"
#include "methods/capillary/melt.h"
#include "methods/common/capillary/rows.h"
#include "methods/common/problems.h"
#include "proto/builder.h"
#include "settings/settings.h"

/* One steady flow through one die. A number that is not known is NaN, and a text "". */
typedef struct {
    rd_origin origin;
    const char *material, *doubts;
    const char *cell; /* each has a pressure sensor of its own */
    double temperature, counter_pressure, diameter, length, length_ratio;
    double rate; /* the apparent shear rate */
    double flow_rate, piston_speed, mass, time, density;
    double pressure, u_pressure, u95_pressure, wall_stress, u_wall_stress, u95_wall_stress;
    double slope; /* d ln(pressure drop) / d ln(rate) in its die, once rd_flow_points has it */
} rd_extrusion;

extern const rd_record_kind rd_extrusion_kind;

/* Works out its rate and L/d, with what it lacks from the settings, and checks it. */
bool rd_extrusion_complete(rd_extrusion *self, const rd_settings *settings, rd_error *error);
/* Across the die. */
double rd_extrusion_drop(const rd_extrusion *self);
/* The u of that drop that the settings state for its sensor. */
double rd_sensor_u(const rd_extrusion *self, const rd_settings *settings);

/* One point of a flow curve, before the correction of its shear rate. */
typedef struct {
    const rd_extrusion *first;
    size_t count;
    double temperature, counter_pressure, rate;
    rd_estimate stress, entrance_loss;
    double loss_gain;        /* u of the entrance loss, over the u of one pressure */
    double bend, bend_error; /* of its curve's Bagley plots, if that is certain and matters here */
    rd_bagley_shift sensors; /* the u that the pressure sensors give a fitted point */
    enum { RD_STRESS_GIVEN, RD_STRESS_FITTED, RD_STRESS_APPARENT, RD_STRESS_NONE } source;
    const char *doubt; /* NULL if there is none */
} rd_flow_point;

/* Says what makes its wall stress doubtful. */
void rd_flag_flow_point(const rd_flow_point *point, rd_builder *builder);

/* The sources of u that no scatter shows. The last is not one of a stress. */
enum { RD_MELT_COMPONENTS = 4 };
void rd_melt_components(const rd_flow_point *point, const rd_settings *settings, double value,
                        bool of_viscosity, rd_component *parts);

/* Turns the extrusions of one curve, which it sorts, into at most as many points. Emits each
 * Bagley. */
size_t rd_flow_points(rd_extrusion *all, size_t count, const rd_settings *settings,
                      rd_flow_point *points, rd_sink *sink, rd_problems *problems);

/*
 * Sorts completed extrusions into curves. Emits the Bagley and Capillary messages of each curve
 * that has an extrusion whose order is `first_new` or later.
 */
void rd_flow_curves_emit(rd_extrusion *all, size_t count, size_t first_new,
                         const rd_settings *settings, rd_sink *sink, rd_problems *problems);

/* Rates that differ by less than this share are the same. */
#define RD_SAME_RATE 0.03
