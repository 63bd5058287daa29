/* The relaxation modulus G(t) after a step of strain. */
#include "methods/common/transient/live.h"
#include "methods/common/transient/result.h"
#include "relaxation_rig.inc"

static void report(rd_transient_result *result, rd_sink *sink)
{
    Rheodaq__V1__Relaxation message = RHEODAQ__V1__RELAXATION__INIT;
    rd_transient_flag(result);
    message.elapsed = rd_transient_time(result, 0);
    message.relaxation_modulus = rd_transient_function(result, "relaxation_modulus");
    message.stress = rd_transient_reading(result, RD_LOAD, result->point->signals[RD_LOAD].level);
    message.strain = rd_transient_reading(result, RD_MOTION, result->point->held);
    message.temperature = rd_transient_temperature(result);
    message.start = result->start;
    message.source = result->source;
    rd_builder_emit(&result->builder, &message.base, sink);
}

static const rd_transient_kind KIND = {
    .imposed = RD_MOTION,
    .word = "strain",
    .setting = "drive.strain",
    .role = "relaxation_modulus",
    .report = report,
};

static const rd_role ROLES[] = {
    {"time", "s", 1, true},        {"stress", "Pa", 2, true},
    {"torque", "N.m", 2, true},    {"relaxation_modulus", "Pa", 2, true},
    {"strain", "1", 0, true},      {"angle", "rad", 0, true},
    {"temperature", "K", 0, true}, {0},
};

static const rd_sweep SWEEPS[] = {
    {"strain", "drive.strain", true},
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
     .quantity = "angle",
     .motion = "drive.strain",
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

const rd_method rd_method_relaxation = {
    .name = "relaxation",
    .summary = "Relaxation modulus after a step of strain",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &METER,
    .drives = DRIVES,
    .simulated_rig = "rotational",
    .starter_rig = RELAXATION_RIG,
};
