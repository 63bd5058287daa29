/* The compliance J(t) after a step of stress, and the recovery after its release. */
#include "methods/creep/creep.h"

#include <math.h>

#include "creep_rig.inc"
#include "methods/common/transient/live.h"

rd_estimate rd_creep_recoil(const rd_transient *test, const rd_step_point *point)
{
    rd_estimate now = point->signals[RD_MOTION].level;
    if (test->is_recoil)
        return now;
    const rd_step_phase *loaded = &test->phases[RD_LOADED];
    const rd_step_point *last = &loaded->points[loaded->point_count - 1];
    const rd_local_curve *crept = &last->signals[RD_MOTION];
    double until_release = test->phases[RD_RELEASED].origin - loaded->origin - last->time;
    now.value = crept->level.value + crept->slope.value * until_release - now.value;
    now = rd_estimate_widened(now, crept->level.u, crept->level.freedom);
    return rd_estimate_widened(now, crept->slope.u * fabs(until_release), crept->slope.freedom);
}

/* No sample creeps backwards, but a table of compliances may hold a recovery without saying so. */
static void flag_fall(rd_transient_result *result)
{
    const rd_step_phase *phase = result->phase;
    rd_estimate now = result->point->signals[RD_MOTION].level;
    double most = 0;
    for (const rd_step_point *each = phase->points; each < result->point; each++)
        if (each->earliest >= phase->ringing_end)
            most = fmax(most, fabs(each->signals[RD_MOTION].level.value) -
                                  RD_SIGNIFICANT * fmax(each->signals[RD_MOTION].level.u, 0));
    if (fabs(now.value) + RD_SIGNIFICANT * fmax(now.u, 0) < most * (1 - result->test->tolerance))
        rd_builder_flag(&result->builder, "the strain has fallen, though the stress is still on");
}

static void report(rd_transient_result *result, rd_sink *sink)
{
    const rd_transient *test = result->test;
    const rd_step_point *point = result->point;
    const rd_step_phase *loaded = &test->phases[RD_LOADED];
    Rheodaq__V1__Creep message = RHEODAQ__V1__CREEP__INIT;
    rd_transient_flag(result);
    message.recovering = result->phase != loaded || test->is_recoil;
    message.elapsed = rd_transient_time(result, result->phase->origin - loaded->origin);
    message.compliance = rd_transient_function(result, "compliance");
    message.strain = rd_transient_reading(result, RD_MOTION, point->signals[RD_MOTION].level);
    message.stress = rd_transient_reading(result, RD_LOAD, result->applied);
    if (message.recovering) {
        rd_estimate recoil = rd_creep_recoil(test, point);
        recoil.value += test->is_recoil ? 0 : result->correction;
        message.recovery_time = rd_transient_time(result, 0);
        message.recovered_compliance = rd_transient_budgeted(
            result, "recovered_compliance", rd_transient_ratio(result, recoil.value), RD_MOTION,
            recoil, (rd_component){0});
    } else {
        flag_fall(result);
    }
    if (test->is_recoil)
        rd_builder_flag(&result->builder,
                        "a recovery alone: the time and the strain count from the release");
    message.temperature = rd_transient_temperature(result);
    message.start = result->start;
    message.source = result->source;
    rd_builder_emit(&result->builder, &message.base, sink);
}

static const rd_transient_kind KIND = {
    .imposed = RD_LOAD,
    .word = "stress",
    .setting = "drive.stress",
    .role = "compliance",
    .report = report,
    .summarize = rd_creep_summarize,
};

static const rd_role ROLES[] = {
    {"time", "s", 1, true},          {"strain", "1", 2, true},     {"angle", "rad", 2, true},
    {"compliance", "1/Pa", 2, true}, {"stress", "Pa", 0, true},    {"torque", "N.m", 0, true},
    {"temperature", "K", 0, true},   {"recovering", "1", 0, true}, {0},
};

static const rd_sweep SWEEPS[] = {
    {"stress", "drive.stress", true},
    {"duration", "transient.duration", .is_single = true},
    {"recovery", "transient.recovery", .is_single = true},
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

const rd_method rd_method_creep = {
    .name = "creep",
    .summary = "Compliance after a step of stress, and recovery",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &METER,
    .drives = DRIVES,
    .simulated_rig = "rotational",
    .starter_rig = CREEP_RIG,
};
