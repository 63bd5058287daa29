/* Viscosity and N1 in steady rotation. */
#include "methods/steady/steady.h"

#include <math.h>

#include "base/memory.h"
#include "steady_drives.inc"
#include "steady_rig.inc"

enum { ROWS = 256 };

/* Each leg of a round settles, then averages. */
typedef struct {
    rd_steady_plan plan;
    rd_steady_round round;
    double leg_duration; /* of the longest */
    bool driven;

    struct {
        rd_tracer *tracer;
        size_t leg;
        uint64_t to_settle;
    } live;

    struct {
        rd_steady_point legs[RD_MOST_LEGS];
        size_t count;
        rd_flow_history history;
    } publisher;
} meter;

static void begin_leg(meter *self, size_t leg)
{
    self->live.leg = leg;
    self->live.to_settle = self->round.settle;
}

static void *create(const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    double average = rd_settings_number(settings, "steady.average");
    meter planned = {
        .round = rd_steady_round_of(settings, layout->rate),
        .leg_duration = rd_settings_number(settings, "steady.settle") + average,
        .driven = rd_settings_is(settings, "drive.kind", "steady"),
    };
    if (rd_scans_in(average, layout->rate) < 8) {
        rd_error_set(error, "steady.average of %g s holds fewer than 8 scans at %g Hz: lengthen it",
                     average, layout->rate);
        return NULL;
    }
    if (!rd_steady_plan_read(&planned.plan, settings, (rd_signal_source){.layout = layout}, error))
        return NULL;
    meter *self = rd_allocate_aligned(1, sizeof *self);
    *self = planned;
    self->live.tracer = rd_tracer_create(layout, &self->plan.setup, ROWS);
    begin_leg(self, 0);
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
        rd_tracer_begin(tracer, block->first_scan, self->round.averages[self->live.leg]);
    size_t taken = rd_tracer_push(tracer, block->scans, block->count);
    if (rd_tracer_remaining(tracer) == 0) {
        rd_tracer_post(tracer, (int)self->live.leg, outbox);
        begin_leg(self, (self->live.leg + 1) % self->round.legs);
    }
    return taken;
}

static bool between_windows(const void *context)
{
    const meter *self = context;
    return self->live.leg == 0 && rd_tracer_remaining(self->live.tracer) == 0;
}

static void interrupt(void *context, __attribute__((unused)) rd_outbox *outbox)
{
    meter *self = context;
    rd_tracer_abandon(self->live.tracer);
    begin_leg(self, 0);
}

static rd_steady_point join_legs(const meter *self)
{
    const rd_steady_point *legs = self->publisher.legs;
    /* Our own drive does reverse, even if a tachometer's offset hides it. */
    bool opposed = true;
    for (size_t i = 1; i < self->round.legs && !self->driven; i++)
        opposed &= legs[i - 1].readings[RD_MOTION].value * legs[i].readings[RD_MOTION].value < 0;
    rd_steady_point point = rd_steady_points_join(legs, self->round.legs, opposed);
    if (!opposed)
        point.doubt = "the rotation did not reverse: set steady.both_directions to false";
    return point;
}

static rd_steady_point point_of_trace(const meter *self, const rd_trace *trace)
{
    rd_series series = rd_series_of_trace(trace);
    rd_steady_rounding rounding = {.samples = (double)trace->group};
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++)
        rounding.steps[i] = trace->columns[i].step;
    return rd_steady_point_of(&self->plan, &series, series.rows, rounding);
}

static void report(void *context, const void *record, __attribute__((unused)) size_t size,
                   rd_sink *sink)
{
    meter *self = context;
    const rd_trace *trace = record;
    size_t leg = (size_t)trace->kind;
    rd_steady_point *legs = self->publisher.legs, point = point_of_trace(self, trace);
    /* The record of an earlier leg may have been lost. */
    bool follows = leg == 0 || (leg == self->publisher.count &&
                                point.time - legs[leg - 1].time < 1.5 * self->leg_duration);
    legs[leg] = point;
    self->publisher.count = follows ? leg + 1 : 0;
    if (self->publisher.count < self->round.legs)
        return;
    if (leg > 0)
        point = join_legs(self);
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
     "How long to average in each direction. In a file: the last stretch of each rate, by default "
     "a quarter of it."},
    {"steady.both_directions", RD_SETTING_FLAG, NULL, "true", NULL,
     "Average forward and backward rotation, which cancels the offset of the torque."},
    {"steady.order", RD_SETTING_CHOICE, "forward-back|forward-back-forward", NULL, NULL,
     "The legs of a live result. Three cancel a drifting zero, and are the default of our own "
     "drive."},
    {"steady.zero_below", RD_SETTING_QUANTITY, "1/s", NULL, "(0, inf)",
     "The normal force is zeroed on its mean over the shear rates up to this one."},
};

/* An external drive, like a recording that states no order, goes forward and back. */
static void state_order(rd_settings *settings)
{
    if (rd_settings_is(settings, "drive.kind", "steady") &&
        !rd_settings_stated(settings, "steady.order"))
        rd_settings_put_word(settings, "steady.order", "forward-back-forward");
}

const rd_method rd_method_steady = {
    .name = "steady",
    .summary = "Viscosity and N1 in steady shear",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &METER,
    .settles = {"viscosity"},
    .drives = rd_steady_drives,
    .state_choices = state_order,
    .settings = {"Steady shear", SETTINGS, RD_COUNT(SETTINGS)},
    .simulated_rig = "rotational",
    .starter_rig = STEADY_RIG,
    .starter_drives = STEADY_DRIVES,
};
