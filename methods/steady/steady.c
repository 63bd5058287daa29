/* Viscosity and N1 in steady rotation. */
#include "methods/steady/steady.h"

#include <math.h>

#include "base/memory.h"
#include "steady_rig.inc"

enum { ROWS = 256 };
typedef enum { FORWARD, BACKWARD } leg;

/* A round is a leg forward and, in both directions, one backward. Each settles, then averages. */
typedef struct {
    rd_steady_plan plan;
    uint64_t settle_scans, average_scans;
    double leg_duration;
    bool both_directions, driven;

    struct {
        rd_tracer *tracer;
        leg leg;
        uint64_t to_settle;
    } live;

    struct {
        rd_steady_point forward;
        rd_flow_history history;
    } publisher;
} meter;

static void begin_leg(meter *self, leg next)
{
    self->live.leg = next;
    self->live.to_settle = self->settle_scans;
}

static void *create(const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    double settle = rd_settings_number(settings, "steady.settle");
    double average = rd_settings_number(settings, "steady.average");
    rd_steady_leg scans = rd_steady_leg_of(settings, layout->rate);
    meter planned = {
        .settle_scans = scans.settle,
        .average_scans = scans.average,
        .leg_duration = settle + average,
        .both_directions = rd_settings_flag(settings, "steady.both_directions"),
        .driven = rd_settings_is(settings, "drive.kind", "steady"),
        .publisher.forward.time = NAN,
    };
    if (planned.average_scans < 8) {
        rd_error_set(error, "steady.average of %g s holds fewer than 8 scans at %g Hz: lengthen it",
                     average, layout->rate);
        return NULL;
    }
    if (!rd_steady_plan_read(&planned.plan, settings, (rd_signal_source){.layout = layout}, error))
        return NULL;
    meter *self = rd_allocate_aligned(1, sizeof *self);
    *self = planned;
    self->live.tracer = rd_tracer_create(layout, &self->plan.setup, ROWS);
    begin_leg(self, FORWARD);
    return self;
}

static void destroy(void *context)
{
    meter *self = context;
    rd_tracer_destroy(self->live.tracer);
    free(self);
}

static size_t push(void *context, const rd_block *block, rd_outbox *outbox)
{
    meter *self = context;
    rd_tracer *tracer = self->live.tracer;
    if (self->live.to_settle > 0)
        return rd_count_down(&self->live.to_settle, block->count);
    if (rd_tracer_remaining(tracer) == 0)
        rd_tracer_begin(tracer, block->first_scan, self->average_scans);
    size_t taken = rd_tracer_push(tracer, block->scans, block->count);
    if (rd_tracer_remaining(tracer) == 0) {
        rd_tracer_post(tracer, self->live.leg, outbox);
        begin_leg(self, self->both_directions && self->live.leg == FORWARD ? BACKWARD : FORWARD);
    }
    return taken;
}

static bool between_windows(const void *context)
{
    const meter *self = context;
    return self->live.leg == FORWARD && rd_tracer_remaining(self->live.tracer) == 0;
}

static void interrupt(void *context, __attribute__((unused)) rd_outbox *outbox)
{
    meter *self = context;
    rd_tracer_abandon(self->live.tracer);
    begin_leg(self, FORWARD);
}

static rd_steady_point join_legs(const meter *self, const rd_steady_point *backward)
{
    const rd_steady_point *forward = &self->publisher.forward;
    /* Our own drive does reverse, even if a tachometer's offset hides it. */
    bool opposed = self->driven ||
                   forward->readings[RD_MOTION].value * backward->readings[RD_MOTION].value < 0;
    rd_steady_point point = rd_steady_points_join(forward, backward, opposed);
    if (!opposed)
        point.doubt = "the rotation did not reverse: set steady.both_directions to false";
    return point;
}

static void report(void *context, const void *record, __attribute__((unused)) size_t size,
                   rd_sink *sink)
{
    meter *self = context;
    const rd_trace *trace = record;
    rd_series series = rd_series_of_trace(trace);
    rd_steady_point point = rd_steady_point_of(&self->plan, &series);
    if (self->both_directions && trace->kind == FORWARD) {
        self->publisher.forward = point;
        return;
    }
    if (self->both_directions) {
        /* The record of the forward leg may have been lost. */
        if (!(point.time - self->publisher.forward.time < 1.5 * self->leg_duration))
            return;
        point = join_legs(self, &point);
    }
    rd_flow_history_zero(&self->publisher.history, &self->plan, &point);
    rd_steady_report(&self->plan, &point, &self->publisher.history, sink);
}

static void inherit(void *context, void *previous)
{
    meter *self = context;
    const meter *old = previous;
    self->publisher.history = old->publisher.history;
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    return rd_each_table(settings, tables, rd_steady_analyze_table, sink, error);
}

static const rd_role ROLES[] = {
    {"time", "s", 0, true},
    {"shear_rate", "1/s", 1, true},
    {"angular_velocity", "rad/s", 1, true},
    {"strain", "1", 1, true},
    {"angle", "rad", 1, true},
    {"stress", "Pa", 2, true},
    {"torque", "N.m", 2, true},
    {"n1", "Pa", 0, true},
    {"normal_force", "N", 0, true},
    {"temperature", "K", 0, true},
    {0},
};

static const rd_meter_operations METER = {
    .create = create,
    .destroy = destroy,
    .push = push,
    .between_windows = between_windows,
    .interrupt = interrupt,
    .report = report,
    .inherit = inherit,
};

static const rd_setting SETTINGS[] = {
    {"steady.settle", RD_SETTING_QUANTITY, "s", "20 s", "[0, inf)",
     "How long to shear before averaging. In a file it holds only if stated."},
    {"steady.average", RD_SETTING_QUANTITY, "s", "30 s", "(0, inf)",
     "How long to average. In a file: the last stretch of each rate, by default a quarter of it."},
    {"steady.both_directions", RD_SETTING_FLAG, NULL, "true", NULL,
     "Average forward and backward rotation, which cancels the offset of the torque."},
    {"steady.zero_below", RD_SETTING_QUANTITY, "1/s", NULL, "(0, inf)",
     "The normal force is zeroed on its mean over the shear rates up to this one."},
};

const rd_method rd_method_steady = {
    .name = "steady",
    .summary = "Viscosity and N1 in steady shear",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &METER,
    .drives = rd_steady_drives,
    .settings = {"Steady shear", SETTINGS, RD_COUNT(SETTINGS)},
    .simulated_rig = "rotational",
    .starter_rig = STEADY_RIG,
};
