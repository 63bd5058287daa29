/* The growth of the viscosity and of N1 after a step of shear rate. */
#include <math.h>

#include "methods/common/transient/live.h"
#include "methods/common/transient/result.h"
#include "rheo/steady_shear.h"
#include "startup_rig.inc"

/* Also flags the flows that no steady measurement could trust either. */
static Rheodaq__V1__Quantity *n1_of(rd_transient_result *result)
{
    const rd_step_point *point = result->point;
    const rd_rotational_setup *setup = &result->test->setup;
    rd_estimate force = point->signals[RD_THRUST].level;
    rd_rotation rotation = {
        .angular_velocity = fabs(point->held.value),
        .torque = fabs(point->signals[RD_LOAD].level.value +
                       rd_transient_friction(result->test, point->held.value)),
        .normal_force = force.value,
    };
    rd_steady_shear shear = rd_steady_shear_compute(&result->rheometer, &rotation);
    if (shear.beyond_simple_shear && point->earliest > result->phase->rise_end)
        rd_builder_flag(&result->builder, "inertia drives a secondary flow");
    if (shear.heating > setup->heating)
        rd_builder_flag(&result->builder, "shear heating");
    /* Without a geometry, a force tells nothing of N1. */
    if (isnan(shear.n1) || (setup->signals[RD_THRUST].raw && !result->rheometer.has_geometry))
        return NULL;
    force.value = shear.n1 / result->rheometer.geometry.normal_stress_per_force;
    return rd_transient_budgeted(result, "n1", shear.n1, RD_THRUST, force, (rd_component){0});
}

static void report(rd_transient_result *result, rd_sink *sink)
{
    const rd_step_point *point = result->point;
    Rheodaq__V1__Startup message = RHEODAQ__V1__STARTUP__INIT;
    rd_transient_flag(result);
    message.elapsed = rd_transient_time(result, 0);
    message.viscosity = rd_transient_function(result, "viscosity");
    message.n1 = n1_of(result);
    message.stress = rd_transient_reading(result, RD_LOAD, point->signals[RD_LOAD].level);
    message.shear_rate = rd_transient_reading(result, RD_MOTION, point->held);
    message.strain =
        rd_transient_reading(result, RD_MOTION, rd_estimate_scaled(point->held, point->time));
    message.temperature = rd_transient_temperature(result);
    message.start = result->start;
    message.source = result->source;
    rd_builder_emit(&result->builder, &message.base, sink);
}

static const rd_transient_kind KIND = {
    .imposed = RD_MOTION,
    .imposes_rate = true,
    .word = "shear rate",
    .setting = "drive.shear_rate",
    .role = "viscosity",
    .report = report,
};

static const rd_role ROLES[] = {
    {"time", "s", 1, true},
    {"shear_rate", "1/s", 0, true},
    {"angular_velocity", "rad/s", 0, true},
    {"strain", "1", 0, true},
    {"angle", "rad", 0, true},
    {"stress", "Pa", 2, true},
    {"torque", "N.m", 2, true},
    {"viscosity", "Pa.s", 2, true},
    {"n1", "Pa", 0, true},
    {"normal_force", "N", 0, true},
    {"temperature", "K", 0, true},
    {0},
};

static const rd_sweep SWEEPS[] = {
    {"shear_rate", "drive.shear_rate", true},
    {"duration", "transient.duration", .is_single = true},
    {0},
};

static bool plan(rd_drive *drive, const rd_settings *settings, double scan_rate, rd_error *error)
{
    return rd_step_plan(&KIND, drive, settings, scan_rate, error);
}

static const rd_drive_kind DRIVES[] = {
    {.name = "step",
     .timing = RD_STIMULUS_LEVEL,
     .quantity = "angular_velocity",
     .motion = "drive.shear_rate",
     .motion_is_rate = true,
     .commands_speed_too = true,
     .sweeps = SWEEPS,
     .plan = plan},
    {0},
};

static void *create(const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    return rd_step_meter_create(&KIND, settings, layout, error);
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    return rd_transient_analyze(&KIND, settings, tables, sink, error);
}

static const rd_meter_operations METER = {.create = create, RD_STEP_METER_OPERATIONS};

const rd_method rd_method_startup = {
    .name = "startup",
    .summary = "Growth of viscosity and N1 after a step of shear rate",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &METER,
    .drives = DRIVES,
    .simulated_rig = "rotational",
    .starter_rig = STARTUP_RIG,
};
