/* High-pressure capillary rheometry of melts and pastes. */
#include <math.h>
#include <stdlib.h>

#include "acq/method.h"
#include "base/memory.h"
#include "capillary_rig.inc"
#include "dsp/plateau.h"
#include "dsp/trend.h"
#include "hw/cells.h"
#include "methods/capillary/flow_curve.h"
#include "methods/common/capillary/gates.h"

/* Later plateaus are published and recorded, but are no part of the live flow curves. */
enum { MOST_PLATEAUS = 20000 };

/* A barrel with its die. */
typedef struct {
    unsigned number;
    int channels[RD_PLATEAU_SIGNALS];
    double diameter, length;
    rd_plateau_finder finder;
} bore;

typedef struct {
    const rd_settings *settings;
    const rd_layout *layout;
    bore bores[RD_MAX_CHANNELS];
    size_t count;

    /* The publisher thread's: every plateau so far. Each owns its material and cell. */
    rd_extrusion *found;
    size_t found_count, capacity;
    size_t in_curves; /* how many of them are in the flow curves that were published */
} meter;

typedef struct {
    size_t bore;
    rd_plateau_news news;
    rd_plateau plateau;
} record;

static void destroy(void *state)
{
    meter *self = state;
    for (size_t i = 0; i < self->found_count; i++) {
        free((char *)self->found[i].material);
        free((char *)self->found[i].cell);
    }
    free(self->found);
    free(self);
}

static bool add_bore(meter *self, unsigned number, rd_error *error)
{
    const rd_layout *layout = self->layout;
    int speed = rd_cell_channel(layout, "piston_speed", number);
    int piston = speed >= 0 ? speed : rd_cell_channel(layout, "piston_position", number);
    if (piston < 0)
        return rd_fail(error,
                       "cell %u has no channel with the role piston_speed or "
                       "piston_position: add one under `channels`",
                       number);
    bore *added = &self->bores[self->count++];
    *added = (bore){.number = number,
                    .channels = {piston, rd_layout_find(layout, "pressure", number),
                                 rd_cell_channel(layout, "counter_pressure", number),
                                 rd_cell_channel(layout, "temperature", number)}};
    double window = rd_settings_number(self->settings, "plateau.window") * layout->rate;
    const rd_channel *channel = &layout->channels[piston];
    double least = 10 * fabs(rd_channel_slope(channel, channel->max_code / 2.0));
    added->finder.config =
        (rd_plateau_config){window, rd_settings_number(self->settings, "plateau.tolerance"),
                            speed < 0, speed < 0 ? least / window : least};
    return rd_cell_number(self->settings, "die.diameter", number, &added->diameter, error) &&
           rd_cell_number(self->settings, "die.length", number, &added->length, error);
}

static void *create(const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    meter *self = rd_allocate(1, sizeof *self);
    self->settings = settings;
    self->layout = layout;
    unsigned cells = rd_cells_with(layout, "pressure");
    double stated;
    bool ok = (cells > 0 || rd_fail(error, "no channel has the role pressure: add one")) &&
              rd_settings_require(settings, "die.diameter", &stated, error) &&
              rd_settings_require(settings, "die.length", &stated, error) &&
              rd_settings_require(settings, "capillary.barrel_diameter", &stated, error);
    for (unsigned number = 1; ok && number <= cells; number++)
        ok = rd_layout_find(layout, "pressure", number) < 0 || add_bore(self, number, error);
    if (ok)
        return self;
    destroy(self);
    return NULL;
}

static bool between_windows(const void *state)
{
    const meter *self = state;
    for (size_t i = 0; i < self->count; i++)
        if (rd_plateau_finder_is_moving(&self->bores[i].finder))
            return false;
    return true;
}

static void post(const record *item, rd_outbox *outbox)
{
    if (item->news != RD_PLATEAU_NOTHING)
        outbox->post(outbox, (uint64_t)item->plateau.start, item, sizeof *item);
}

static size_t push(void *state, const rd_block *block, rd_outbox *outbox)
{
    meter *self = state;
    bool open = !between_windows(self);
    for (size_t scan = 0; scan < block->count; scan++) {
        for (record item = {0}; item.bore < self->count; item.bore++) {
            bore *each = &self->bores[item.bore];
            double signals[RD_PLATEAU_SIGNALS];
            for (int i = 0; i < RD_PLATEAU_SIGNALS; i++)
                signals[i] = rd_cell_signal(self->layout, block->scans, scan, each->channels[i]);
            item.news = rd_plateau_finder_push(&each->finder, block->first_scan + scan, signals,
                                               &item.plateau);
            post(&item, outbox);
        }
        if (open && between_windows(self))
            return scan + 1;
    }
    return block->count;
}

/* A window that was whole and steady before the break stays good. */
static void interrupt(void *state, rd_outbox *outbox)
{
    meter *self = state;
    for (record item = {0}; item.bore < self->count; item.bore++) {
        item.news = rd_plateau_finder_close(&self->bores[item.bore].finder, &item.plateau);
        post(&item, outbox);
    }
}

static double per_second(const meter *self, const bore *source)
{
    return source->finder.config.from_position ? self->layout->rate : 1;
}

/* Of the later half of the hold, where the slowest mode rules. */
static rd_trend trend_of(const rd_plateau *plateau)
{
    const rd_plateau_history *history = &plateau->history;
    double window = RD_PLATEAU_CHUNKS / (double)history->chunks_per_bin;
    size_t span =
        (size_t)fmin(fmax((double)history->count / 2, ceil(window)), (double)history->count);
    rd_trend found = rd_trend_of(&history->bins[history->count - span], span, window, false);
    if (isnan(found.noise.u))
        found.noise = (rd_noise){plateau->u[RD_MELT_PRESSURE], RD_PLATEAU_CHUNKS - 1};
    return found;
}

static Rheodaq__V1__Quantity *window_mean(rd_builder *builder, double value, double u)
{
    return rd_builder_estimate(builder, (rd_estimate){value, u, RD_PLATEAU_CHUNKS - 1});
}

static void emit_plateau(const meter *self, const bore *source, const rd_plateau *plateau,
                         const rd_extrusion *flow, const rd_trend *trend, rd_sink *sink)
{
    rd_builder builder = {0};
    Rheodaq__V1__Plateau out = RHEODAQ__V1__PLATEAU__INIT;
    double u_speed = plateau->u[RD_PISTON] / plateau->means[RD_PISTON];
    out.cell = source->number;
    out.material = (char *)flow->material;
    out.start = plateau->start / self->layout->rate;
    out.stop = plateau->stop / self->layout->rate;
    out.diameter = rd_builder_quantity(&builder, flow->diameter, NAN);
    out.length = rd_builder_quantity(&builder, flow->length, NAN);
    out.piston_speed = window_mean(&builder, flow->piston_speed, flow->piston_speed * u_speed);
    out.apparent_shear_rate = window_mean(&builder, flow->rate, flow->rate * u_speed);
    out.pressure =
        rd_builder_interval(&builder, flow->pressure, flow->u_pressure, flow->u95_pressure);
    out.counter_pressure =
        window_mean(&builder, flow->counter_pressure, plateau->u[RD_COUNTER_PRESSURE]);
    out.temperature = rd_builder_quantity(
        &builder, flow->temperature, rd_settings_number(self->settings, "uncertainty.temperature"));

    double drop = rd_extrusion_drop(flow), viscosity = drop / (4 * flow->length_ratio * flow->rate);
    rd_estimate scatter =
        rd_estimate_widened((rd_estimate){0, trend->noise.u / drop, trend->noise.freedom}, u_speed,
                            RD_PLATEAU_CHUNKS - 1);
    rd_component parts[2 + RD_MELT_COMPONENTS] = {
        {"scatter", viscosity * scatter.u, scatter.freedom},
        {"settling", viscosity * rd_trend_remainder(trend) / drop}};
    rd_flow_point point = {flow, 1, .source = RD_STRESS_APPARENT};
    rd_melt_components(&point, self->settings, viscosity, true, parts + 2);
    out.apparent_viscosity =
        rd_builder_budgeted(&builder, "apparent_viscosity", viscosity, parts, RD_COUNT(parts));
    if (*flow->doubts)
        rd_builder_flag(&builder, "%s", flow->doubts);
    rd_builder_emit(&builder, &out.base, sink);
}

static bool take_plateau(meter *self, const bore *source, const rd_plateau *plateau, rd_sink *sink,
                         rd_error *error)
{
    rd_extrusion flow;
    rd_record_clear(&rd_extrusion_kind, &flow);
    flow.material = rd_cell_sample_name(self->settings, source->number);
    flow.origin.order = self->found_count;
    flow.diameter = source->diameter;
    flow.length = source->length;
    flow.piston_speed = plateau->means[RD_PISTON] * per_second(self, source);
    flow.pressure = plateau->means[RD_MELT_PRESSURE];
    rd_trend trend = trend_of(plateau);
    rd_estimate doubt = rd_estimate_widened((rd_estimate){0, trend.noise.u, trend.noise.freedom},
                                            rd_trend_remainder(&trend), 0);
    flow.u_pressure = doubt.u;
    flow.u95_pressure = rd_u95(doubt);
    if (fabs(rd_trend_remainder(&trend) / flow.pressure) > source->finder.config.tolerance)
        flow.doubts = "the pressure had not settled: what it has yet to change is more than "
                      "plateau.tolerance, and is in u. Keep the speed for longer";
    flow.counter_pressure = plateau->means[RD_COUNTER_PRESSURE];
    flow.temperature = plateau->means[RD_MELT_TEMPERATURE];
    for (int i = RD_COUNTER_PRESSURE; i <= RD_MELT_TEMPERATURE; i++)
        if (source->channels[i] >= 0 && isnan(plateau->means[i]))
            flow.doubts = "the channel of the counter-pressure or of the temperature clipped";
    if (!rd_extrusion_complete(&flow, self->settings, error))
        return false;
    emit_plateau(self, source, plateau, &flow, &trend, sink);
    if (self->found_count < MOST_PLATEAUS) {
        self->found = rd_reserve(self->found, &self->capacity, self->found_count + 1, sizeof flow);
        flow.material = rd_copy_text(flow.material);
        flow.cell = rd_format("%u", source->number);
        self->found[self->found_count++] = flow;
    }
    return true;
}

static void explain_miss(const meter *self, const bore *source, const rd_plateau *last,
                         rd_error *error)
{
    if (isnan(last->means[RD_MELT_PRESSURE]))
        rd_error_set(error, "the pressure's channel clipped: use a wider range");
    else if (isnan(last->drift))
        rd_error_set(error, "the speed ended, or scans were lost, within plateau.window");
    else if (fabs(last->drift) > fmax(source->finder.config.tolerance, 3 * last->scatter))
        rd_error_set(error,
                     "the pressure still drifted by %.2g %% in plateau.window: keep the "
                     "speed for longer",
                     100 * last->drift);
    else
        rd_error_set(error, "the pressure swung by %.2g %%, as in unstable flow",
                     100 * last->scatter);
    rd_error_prefix(error, "no plateau at %.4g mm/s",
                    last->means[RD_PISTON] * per_second(self, source) * 1e3);
}

static void emit_curves(meter *self, rd_sink *sink)
{
    rd_problems problems = {0};
    rd_error error;
    if (self->in_curves < self->found_count)
        rd_flow_curves_emit(self->found, self->found_count, self->in_curves, self->settings, sink,
                            &problems);
    self->in_curves = self->found_count;
    if (!rd_problems_close(&problems, &error))
        rd_emit_event(sink, "no_viscosity", "%s", error.message);
}

static void report(void *state, const void *bytes, __attribute__((unused)) size_t size,
                   rd_sink *sink)
{
    meter *self = state;
    const record *item = bytes;
    const bore *source = &self->bores[item->bore];
    const rd_plateau *plateau = &item->plateau;
    double start = plateau->start / self->layout->rate, stop = plateau->stop / self->layout->rate;
    rd_error fault;
    if (item->news == RD_PLATEAU_RESTING) {
        emit_curves(self, sink);
    } else if (item->news == RD_PLATEAU_SETTLING || item->news == RD_PLATEAU_STEADY) {
        const char *word = item->news == RD_PLATEAU_STEADY ? "steady" : "settling";
        rd_cell_state_emit(source->number, word, start, "", sink);
    } else if (item->news == RD_PLATEAU_FOUND &&
               take_plateau(self, source, plateau, sink, &fault)) {
        rd_cell_state_emit(source->number, "done", stop, "", sink);
    } else {
        if (item->news == RD_PLATEAU_MISSED)
            explain_miss(self, source, plateau, &fault);
        rd_emit_event(sink, "no_plateau", "cell %u: %s", source->number, fault.message);
        rd_cell_state_emit(source->number, "fault", stop, fault.message, sink);
    }
}

static void inherit(void *state, void *previous)
{
    meter *self = state, *old = previous;
    self->found = old->found;
    self->found_count = old->found_count;
    self->capacity = old->capacity;
    self->in_curves = old->in_curves;
    old->found = NULL;
    old->found_count = old->capacity = 0;
}

static void finish(void *state, rd_sink *sink)
{
    meter *self = state;
    for (record item = {0}; item.bore < self->count; item.bore++) {
        item.news = rd_plateau_finder_close(&self->bores[item.bore].finder, &item.plateau);
        if (item.news != RD_PLATEAU_NOTHING)
            report(self, &item, sizeof item, sink);
    }
    emit_curves(self, sink);
    if (self->found_count == 0)
        rd_emit_event(sink, "no_plateau", "no plateau was found, so there is no flow curve");
}

static const rd_meter_operations rd_melt_meter = {
    .create = create,
    .destroy = destroy,
    .push = push,
    .between_windows = between_windows,
    .interrupt = interrupt,
    .report = report,
    .inherit = inherit,
    .finish = finish,
};

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    size_t rows = 0, count = 0;
    rd_extrusion *all = rd_records_read(&rd_extrusion_kind, tables, &rows, error);
    if (!all)
        return false;
    rd_problems problems = {0};
    for (const rd_extrusion *row = all; row < all + rows; row++) {
        rd_error cause;
        all[count] = *row;
        if (rd_extrusion_complete(&all[count], settings, &cause))
            count++;
        else
            rd_record_reject(&row->origin, cause.message, &problems);
    }
    rd_flow_curves_emit(all, count, 0, settings, sink, &problems);
    free(all);
    return rd_problems_close(&problems, error);
}

static const rd_role ROLES[] = {
    {"apparent_shear_rate", "1/s", 1, true},
    {"flow_rate", "m3/s", 1, true},
    {"piston_speed", "m/s", 1, true},
    {"mass", "kg", 1, true},
    {"pressure", "Pa", 2, true},
    {"wall_stress", "Pa", 2, true},
    {"time", "s", 0, true},
    {"density", "kg/m3", 0, true},
    {"diameter", "m", 0, true},
    {"length", "m", 0, true},
    {"length_ratio", "1", 0, true},
    {"temperature", "K", 0, true},
    {"counter_pressure", "Pa", 0, true},
    {"material", NULL, 0, true},
    {"cell", NULL, 0, true},
    {"flags", NULL, 0, true},
    {0},
};

static const rd_setting SETTINGS[] = {
    {"bagley_degree", RD_SETTING_INTEGER, NULL, "1", "[1, 2]",
     "The degree of the fit of pressure against L/d."},
    {"rabinowitsch_degree", RD_SETTING_INTEGER, NULL, "3", "[1, 8]",
     "The degree of the fit of ln(apparent shear rate) against ln(wall stress)."},
    {"die.diameter", RD_SETTING_LIST, "m", NULL, "(0, inf)",
     "The die's diameter; with several bores, one for all or one for each."},
    {"die.length", RD_SETTING_LIST, "m", NULL, "[0, inf)", "The die's length, likewise."},
    {"capillary.barrel_diameter", RD_SETTING_QUANTITY, "m", NULL, "(0, inf)",
     "The barrel's bore, which turns the piston's speed into a flow rate."},
    {"capillary.temperature_tolerance", RD_SETTING_QUANTITY, "delta_K", "1.5 K", "(0, inf)",
     "Runs whose temperatures are closer than this make one flow curve."},
    {"plateau.window", RD_SETTING_QUANTITY, "s", "4 s", "(0, 3600]",
     "For how long the pressure must be steady. It is averaged over this time."},
    {"plateau.tolerance", RD_SETTING_QUANTITY, "1", "0.3 %", "(0, 1)",
     "How far a steady pressure may drift in that time."},
    {"fluid.specific_heat", RD_SETTING_QUANTITY, "J/(kg.K)", NULL, "(0, inf)",
     "With fluid.density and fluid.thermal_conductivity, it gives a melt's Cameron number."},
    {"uncertainty.die_diameter", RD_SETTING_QUANTITY, "m", NULL, "[0, inf)", "Of die.diameter."},
    {"uncertainty.die_length", RD_SETTING_QUANTITY, "m", NULL, "[0, inf)", "Of each die's length."},
    {"uncertainty.flow_rate_relative", RD_SETTING_QUANTITY, "1", NULL, "[0, 1)",
     "Of the flow rate through the die."},
};

const rd_method rd_method_capillary = {
    .name = "capillary",
    .summary = "Flow curves of melts, with the Bagley and Rabinowitsch corrections",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &rd_melt_meter,
    .settles = {"viscosity"},
    .settings = {"High-pressure capillary", SETTINGS, RD_COUNT(SETTINGS)},
    .simulated_rig = "melt",
    .starter_rig = CAPILLARY_RIG,
};
