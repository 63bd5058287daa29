#include "methods/common/capillary/timing.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "hw/backend.h"
#include "hw/cells.h"
#include "methods/common/capillary/gates.h"
#include "methods/common/capillary/viscometer.h"

/* Of a channel's range: the least step of a gate, unless it is stated. */
static const double USUAL_HYSTERESIS = 0.01;

typedef struct timing timing;

typedef struct {
    rd_efflux_listener listener;
    timing *meter;
    unsigned number;
    int channels[RD_EFFLUX_SIGNALS];
    rd_efflux_timer *timer;

    /* The publisher thread's. */
    void *memory;
    int proven[RD_GATES]; /* the directions in a run that left no doubt; 0 before one */
    bool has_fired;
} cell;

struct timing {
    const rd_timed_method *method;
    const rd_settings *settings;
    const rd_layout *layout;
    cell cells[RD_MAX_CHANNELS / RD_GATES];
    size_t count;

    /* Where the timers' events go: the outbox, until acquisition has ended. */
    rd_outbox *outbox;
    rd_sink *final_sink;
};

typedef struct {
    size_t cell;
    rd_efflux_event event;
} news;

static void hear(rd_efflux_listener *listener, const rd_efflux_event *event)
{
    cell *source = (cell *)listener;
    timing *self = source->meter;
    news record = {(size_t)(source - self->cells), *event};
    double first = event->kind == RD_EFFLUX_TIMED ? event->start : event->stop;
    if (self->final_sink)
        rd_timing_report(self, &record, sizeof record, self->final_sink);
    else
        self->outbox->post(self->outbox, (uint64_t)fmax(first, 0), &record, sizeof record);
}

static bool add_cell(timing *self, unsigned number, rd_error *error)
{
    const rd_layout *layout = self->layout;
    int upper = rd_layout_find(layout, "upper_gate", number);
    int lower = rd_layout_find(layout, "lower_gate", number);
    int pressure = rd_cell_channel(layout, "pressure", number);
    if (upper < 0 && lower < 0 && (number > 1 || rd_cells_with(layout, "upper_gate")))
        return true;
    const char *lacking = upper < 0                                      ? "upper_gate"
                          : lower < 0                                    ? "lower_gate"
                          : pressure < 0 && self->method->under_pressure ? "pressure"
                                                                         : NULL;
    if (lacking)
        return rd_fail(error, "cell %u has no channel with the role %s: add one under `channels`",
                       number, lacking);

    cell *added = &self->cells[self->count++];
    *added =
        (cell){.listener = {hear},
               .meter = self,
               .number = number,
               .channels = {upper, lower, pressure, rd_cell_channel(layout, "temperature", number)},
               .memory = rd_allocate(1, self->method->memory_size + 1)};
    const char *names[] = {layout->channels[upper].name, layout->channels[lower].name};
    rd_efflux_config config = rd_gates_configure(self->settings, layout->rate, names);
    for (int i = 0; i < RD_EFFLUX_SIGNALS; i++) {
        if (added->channels[i] < 0)
            continue;
        const rd_channel *channel = &layout->channels[added->channels[i]];
        double range = rd_channel_value(channel, channel->max_code) - rd_channel_value(channel, 0);
        config.offsets[i] = rd_channel_time_offset(channel) * layout->rate;
        if (i < RD_GATES && isnan(config.gates[i].hysteresis))
            config.gates[i].hysteresis = USUAL_HYSTERESIS * fabs(range);
    }
    added->timer = rd_efflux_timer_create(&config, &added->listener);
    return true;
}

void *rd_timing_create(const rd_timed_method *method, const rd_settings *settings,
                       const rd_layout *layout, rd_error *error)
{
    timing *self = rd_allocate(1, sizeof *self);
    *self = (timing){.method = method, .settings = settings, .layout = layout};
    const char *names[RD_MAX_CHANNELS];
    for (size_t i = 0; i < layout->channel_count; i++)
        names[i] = layout->channels[i].name;
    bool ok = rd_gates_check_names(settings, names, layout->channel_count, error);
    unsigned cells =
        fmax(1, fmax(rd_cells_with(layout, "upper_gate"), rd_cells_with(layout, "lower_gate")));
    for (unsigned number = 1; ok && number <= cells; number++)
        ok = add_cell(self, number, error);
    if (ok)
        return self;
    rd_timing_destroy(self);
    return NULL;
}

void rd_timing_destroy(void *meter)
{
    timing *self = meter;
    for (size_t i = 0; i < self->count; i++) {
        rd_efflux_timer_destroy(self->cells[i].timer);
        free(self->cells[i].memory);
    }
    free(self);
}

size_t rd_timing_push(void *meter, const rd_block *block, rd_outbox *outbox)
{
    timing *self = meter;
    const rd_layout *layout = self->layout;
    self->outbox = outbox;
    bool open = !rd_timing_between_windows(self);
    for (size_t scan = 0; scan < block->count; scan++) {
        for (cell *each = self->cells; each < self->cells + self->count; each++) {
            double signals[RD_EFFLUX_SIGNALS];
            /* A gate may well rest at the end of its range. */
            for (int i = 0; i < RD_GATES; i++)
                signals[i] =
                    rd_channel_value(&layout->channels[each->channels[i]],
                                     rd_layout_code(layout, block->scans, scan, each->channels[i]));
            for (int i = RD_GATES; i < RD_EFFLUX_SIGNALS; i++)
                signals[i] = rd_cell_signal(layout, block->scans, scan, each->channels[i]);
            rd_efflux_timer_push(each->timer, block->first_scan + scan, signals);
        }
        if (open && rd_timing_between_windows(self))
            return scan + 1;
    }
    return block->count;
}

bool rd_timing_between_windows(const void *meter)
{
    const timing *self = meter;
    for (size_t i = 0; i < self->count; i++)
        if (rd_efflux_timer_is_timing(self->cells[i].timer))
            return false;
    return true;
}

void rd_timing_interrupt(void *meter, rd_outbox *outbox)
{
    timing *self = meter;
    self->outbox = outbox;
    for (size_t i = 0; i < self->count; i++)
        rd_efflux_timer_interrupt(self->cells[i].timer);
}

static char *joined_flags(const rd_builder *builder)
{
    char *all = rd_copy_text("");
    for (size_t i = 0; i < builder->flag_count; i++) {
        char *longer = rd_format("%s%s%s", all, i ? "; " : "", builder->flags[i]);
        free(all);
        all = longer;
    }
    return all;
}

/* What a calibration from the recording needs to know of the liquid. */
static void describe_liquid(const timing *self, const rd_run *run, Rheodaq__V1__Efflux *efflux,
                            rd_builder *builder)
{
    efflux->viscometer = (char *)run->viscometer;
    efflux->role = (char *)run->role_word;
    efflux->known_viscosity =
        rd_builder_quantity(builder, run->viscosity, run->viscosity * run->u_known);
    efflux->known_kinematic_viscosity = rd_builder_quantity(
        builder, run->kinematic_viscosity, run->kinematic_viscosity * run->u_known);
    efflux->density = rd_builder_quantity(builder, run->density, run->u_density);
    if (self->method->has_direction) {
        efflux->direction = (char *)run->direction;
        efflux->bulb = (char *)run->bulb;
    }
}

static void report_run(timing *self, cell *source, const rd_efflux_event *event, rd_sink *sink)
{
    const rd_settings *settings = self->settings;
    rd_builder builder = {0};
    rd_run run = rd_gates_run(event, &builder);
    if (source->channels[RD_RUN_PRESSURE] >= 0 && isnan(run.pressure))
        rd_builder_flag(&builder, "the pressure's channel clipped during the run");
    if (source->channels[RD_RUN_TEMPERATURE] >= 0 && isnan(run.temperature))
        rd_builder_flag(&builder, "the temperature's channel clipped during the run");

    rd_name viscometer;
    rd_viscometer_in_cell(settings, source->number, self->count, viscometer);
    run.viscometer = viscometer;
    run.liquid = rd_cell_sample_name(settings, source->number);
    rd_error error;
    bool ok = rd_run_complete(&run, settings, &error);
    if (self->method->inspect)
        self->method->inspect(event, &run, &builder);

    Rheodaq__V1__Efflux efflux = RHEODAQ__V1__EFFLUX__INIT;
    efflux.cell = source->number;
    rd_gates_describe(&efflux, event, &run, settings, &builder);
    describe_liquid(self, &run, &efflux, &builder);
    char *doubts = joined_flags(&builder);
    run.doubts = doubts;
    rd_builder_emit(&builder, &efflux.base, sink);
    if (self->method->conclude &&
        !(ok && self->method->conclude(source->memory, settings, &run, sink, &error)))
        rd_emit_event(sink, "no_viscosity", "cell %u: %s", source->number, error.message);
    free(doubts);
}

/* A card's digital lines are read once a block, and not with each scan. In seconds. */
static double polling_u(const timing *self, int channel)
{
    bool polled =
        self->layout->channels[channel].digital && rd_backend_of(self->settings)->polls_lines;
    return polled ? rd_settings_number(self->settings, "device.block") / sqrt(12) : 0;
}

static rd_efflux_event in_seconds(rd_efflux_event event, double rate)
{
    double *times[] = {&event.start,
                       &event.stop,
                       &event.u_start,
                       &event.u_stop,
                       &event.filling,
                       &event.doubts[RD_UPPER_GATE],
                       &event.doubts[RD_LOWER_GATE]};
    for (size_t i = 0; i < RD_COUNT(times); i++)
        *times[i] /= rate;
    return event;
}

/*
 * A new meter has to learn the polarities again, and may begin with a refill. What the meters
 * before it proved settles its doubts. Returns whether the event is still news.
 */
static bool apply_experience(cell *source, rd_efflux_event *event)
{
    bool had_fired = source->has_fired;
    source->has_fired |= event->kind != RD_EFFLUX_READY;
    bool as_proven = memcmp(event->directions, source->proven, sizeof source->proven) == 0;
    if (event->kind == RD_EFFLUX_TIMED && (isnan(event->filling) || as_proven)) {
        event->filling = NAN;
        memcpy(source->proven, event->directions, sizeof source->proven);
    }
    if (event->kind == RD_EFFLUX_UNSTARTED)
        return event->directions[RD_LOWER_GATE] != -source->proven[RD_LOWER_GATE];
    if (event->kind == RD_EFFLUX_STARTED || event->kind == RD_EFFLUX_UNSTOPPED)
        return event->directions[RD_UPPER_GATE] != -source->proven[RD_UPPER_GATE];
    return event->kind != RD_EFFLUX_SILENT || !had_fired;
}

void rd_timing_report(void *meter, const void *record, __attribute__((unused)) size_t size,
                      rd_sink *sink)
{
    timing *self = meter;
    const news *item = record;
    cell *source = &self->cells[item->cell];
    rd_efflux_event event = in_seconds(item->event, self->layout->rate);
    event.u_start = hypot(event.u_start, polling_u(self, source->channels[RD_UPPER_GATE]));
    event.u_stop = hypot(event.u_stop, polling_u(self, source->channels[RD_LOWER_GATE]));
    if (!apply_experience(source, &event))
        return;
    rd_gate_fault fault = rd_gates_fault(&event);
    if (fault.kind) {
        rd_emit_event(sink, fault.kind, "cell %u: %s", source->number, fault.cause);
        rd_cell_state_emit(source->number, "fault", event.stop, fault.cause, sink);
    } else if (event.kind == RD_EFFLUX_TIMED) {
        report_run(self, source, &event, sink);
        rd_cell_state_emit(source->number, "done", event.stop, "", sink);
    } else {
        const char *state = event.kind == RD_EFFLUX_STARTED ? "timing" : "waiting";
        rd_cell_state_emit(source->number, state, event.stop, "", sink);
    }
}

void rd_timing_inherit(void *meter, void *previous)
{
    timing *self = meter;
    const timing *old = previous;
    for (size_t i = 0; i < self->count; i++) {
        memcpy(self->cells[i].memory, old->cells[i].memory, self->method->memory_size);
        memcpy(self->cells[i].proven, old->cells[i].proven, sizeof old->cells[i].proven);
        self->cells[i].has_fired = old->cells[i].has_fired;
    }
}

void rd_timing_finish(void *meter, rd_sink *sink)
{
    timing *self = meter;
    self->final_sink = sink;
    for (size_t i = 0; i < self->count; i++)
        rd_efflux_timer_finish(self->cells[i].timer);
    self->final_sink = NULL;
}
