/* The time that a meniscus takes from one gate to the next. */
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/log.h"
#include "base/memory.h"
#include "dsp/pulse.h"
#include "efflux_rig.inc"
#include "methods/common/capillary/gates.h"
#include "methods/common/capillary/timing.h"

/* Of the usual step in time: a longer one means that samples are missing. */
static const double GAP = 5;
enum { NEAR_ROWS = 3 };
/* Of a run. A wider pulse may be a gate that steps, and steps back as the bulb is filled. */
static const double WIDEST_PULSE = 0.25;

static const char WENT_BACK[] =
    "a gate went back to its first level: if it only pulses, this time is wrong";

static const char *const SIGNALS[] = {"upper_gate", "lower_gate", "pressure", "temperature"};

typedef struct {
    const rd_dataset *table;
    const double *times, *signals[RD_EFFLUX_SIGNALS];
    double step;
} traces;

/* The runs and faults that one pass over the traces found, in samples. */
typedef struct {
    rd_efflux_listener listener;
    rd_efflux_event *events;
    size_t count, capacity;
    size_t runs, troubles, refills;
    double hold;
    bool other_hold;   /* than efflux.hold */
    const char *doubt; /* of all its runs; NULL if there is none */
} pass;

static void hear(rd_efflux_listener *listener, const rd_efflux_event *event)
{
    pass *self = (pass *)listener;
    self->refills += event->kind == RD_EFFLUX_READY && event->stop > 0;
    if (event->kind == RD_EFFLUX_READY || event->kind == RD_EFFLUX_STARTED)
        return;
    bool timed = !rd_gates_fault(event).kind;
    self->runs += timed;
    self->troubles += !timed || event->unsure_start || !isnan(event->filling);
    self->events = rd_reserve(self->events, &self->capacity, self->count + 1, sizeof *event);
    self->events[self->count++] = *event;
}

static pass make_pass(const traces *in, rd_efflux_config config)
{
    size_t rows = in->table->rows;
    config.hold = fmin(config.hold, (double)rows);
    for (int i = 0; i < RD_GATES; i++)
        if (isnan(config.gates[i].hysteresis))
            config.gates[i].hysteresis =
                rd_edge_swing(in->signals[i], rows, (size_t)fmax(config.hold, 4)) / 4;
    pass found = {.listener = {hear}, .hold = config.hold};
    rd_efflux_timer *timer = rd_efflux_timer_create(&config, &found.listener);
    for (size_t row = 0; row < rows; row++) {
        double signals[RD_EFFLUX_SIGNALS];
        for (int i = 0; i < RD_EFFLUX_SIGNALS; i++)
            signals[i] = in->signals[i] ? in->signals[i][row] : NAN;
        rd_efflux_timer_push(timer, row, signals);
    }
    rd_efflux_timer_finish(timer);
    rd_efflux_timer_destroy(timer);
    return found;
}

/* A file can be read again: if the usual hold leaves trouble, another may give the same runs
 * without. */
static pass best_pass(const traces *in, const rd_settings *settings)
{
    static const double OTHER_HOLDS[] = {4, 16, 1.0 / 4, 1.0 / 16, 64};
    rd_efflux_config usual = rd_gates_configure(settings, 1 / in->step, SIGNALS);
    usual.timeout = INFINITY;
    pass best = make_pass(in, usual);
    bool free_to_choose = !rd_settings_stated(settings, "efflux.hold");
    for (size_t i = 0; free_to_choose && best.troubles && i < RD_COUNT(OTHER_HOLDS); i++) {
        rd_efflux_config config = usual;
        config.hold *= OTHER_HOLDS[i];
        pass other = make_pass(in, config);
        bool better = !other.troubles && other.runs && (!best.runs || other.runs == best.runs);
        free(better ? best.events : other.events);
        if (better) {
            best = other;
            best.other_hold = true;
        }
    }
    return best;
}

/* Sample k covers k - 0.5 to k + 0.5. */
static rd_run_average average_between(const double *signal, double start, double stop)
{
    double sum = signal ? 0 : NAN;
    for (size_t row = (size_t)round(start); signal && (double)row - 0.5 < stop; row++)
        sum += signal[row] * (fmin((double)row + 0.5, stop) - fmax((double)row - 0.5, start));
    return (rd_run_average){sum / (stop - start), NAN, NAN};
}

/*
 * Only a whole file can show that its gates never step, so that a pulse is no bubble. Makes `found`
 * the run from the upper gate's one pulse to the lower's, or says why the pulses give none.
 */
static void try_pulses(const traces *in, const rd_settings *settings, pass *found)
{
    rd_efflux_config config = rd_gates_configure(settings, 1 / in->step, SIGNALS);
    rd_pulse pulses[RD_GATES];
    size_t counts[RD_GATES];
    for (int i = 0; i < RD_GATES; i++)
        counts[i] = rd_find_pulse(in->signals[i], in->table->rows, config.gates[i].polarity,
                                  config.gates[i].hysteresis, &pulses[i]);
    if (counts[RD_UPPER_GATE] != 1 || counts[RD_LOWER_GATE] != 1) {
        if (!found->runs && counts[RD_UPPER_GATE] && counts[RD_LOWER_GATE])
            rd_log_note("%s: the upper gate has %zu pulses and the lower %zu: gates that only "
                        "pulse need one each, so cut the file to one run, without bubbles",
                        in->table->source, counts[RD_UPPER_GATE], counts[RD_LOWER_GATE]);
        return;
    }
    const rd_pulse *upper = &pulses[RD_UPPER_GATE], *lower = &pulses[RD_LOWER_GATE];
    double start = upper->centre, stop = lower->centre;
    double width = fmax(upper->width, lower->width), interval = fabs(stop - start);
    /* Sound steps stand, unless the pulses are so long that their flanks may have passed for them.
     */
    if (width > interval || (!found->troubles && width < found->hold / 4))
        return;
    if (width > WIDEST_PULSE * interval) {
        found->doubt = WENT_BACK;
        return;
    }
    rd_efflux_event event = {.kind = start < stop ? RD_EFFLUX_TIMED : RD_EFFLUX_UNSTARTED,
                             .start = start,
                             .stop = stop,
                             .u_start = upper->u,
                             .u_stop = lower->u,
                             .freedoms = {upper->freedom, lower->freedom},
                             .doubts = {upper->doubt, lower->doubt},
                             .filling = NAN,
                             .pressure = average_between(in->signals[RD_RUN_PRESSURE], start, stop),
                             .temperature =
                                 average_between(in->signals[RD_RUN_TEMPERATURE], start, stop)};
    free(found->events);
    *found =
        (pass){.doubt = "timed from pulse to pulse: if these gates should step, it was a bubble"};
    hear(&found->listener, &event);
}

/* After one step the upper gate should end at another level: its other flank was too slow to see.
 */
static bool went_back_unseen(const traces *in, const pass *found)
{
    const double *upper = in->signals[RD_UPPER_GATE];
    size_t rows = in->table->rows, span = (size_t)fmax(1, fmin(found->hold, (double)rows / 20));
    double change = gsl_stats_mean(upper + rows - span, 1, span) - gsl_stats_mean(upper, 1, span);
    return found->count == 1 && !found->refills && !found->troubles &&
           fabs(change) < rd_edge_swing(upper, rows, span) / 4;
}

static size_t row_at(const traces *in, double sample)
{
    return (size_t)fmin(fmax(sample, 0), (double)in->table->rows - 2);
}

/* Turns a place among the samples, and its u, into seconds. */
static void to_seconds(const traces *in, double *place, double *u)
{
    size_t row = row_at(in, *place);
    double step = in->times[row + 1] - in->times[row];
    *place = in->times[row] + (*place - (double)row) * step;
    /* The edge was timed as though its samples were evenly spaced. */
    size_t first = row_at(in, (double)row - NEAR_ROWS), last = row_at(in, (double)row + NEAR_ROWS);
    double squares = 0;
    for (size_t i = first; i <= last; i++)
        squares += pow(in->times[i + 1] - in->times[i] - in->step, 2);
    *u = hypot(*u * fmax(step, in->step), sqrt(squares / (double)(last - first + 1) / 12));
}

static void flag_gaps(const traces *in, const rd_efflux_event *event, rd_builder *builder)
{
    for (size_t row = row_at(in, event->start); row <= row_at(in, event->stop); row++) {
        double step = in->times[row + 1] - in->times[row];
        if (step > GAP * in->step) {
            rd_builder_flag(builder,
                            "%.3g s of samples are missing before line %zu, as after an overrun",
                            step, rd_dataset_line(in->table, row + 1));
            return;
        }
    }
}

static void report_run(const traces *in, rd_efflux_event event, const char *doubt,
                       const rd_settings *settings, rd_sink *sink)
{
    rd_builder builder = {0};
    flag_gaps(in, &event, &builder);
    if (doubt)
        rd_builder_flag(&builder, "%s", doubt);
    to_seconds(in, &event.start, &event.u_start);
    to_seconds(in, &event.stop, &event.u_stop);
    for (int i = 0; i < RD_GATES; i++)
        event.doubts[i] *= in->step;
    rd_run run = rd_gates_run(&event, &builder);
    if (in->signals[RD_RUN_PRESSURE] && isnan(run.pressure))
        rd_builder_flag(&builder, "the pressure has empty cells during the run, and so no mean");
    if (in->signals[RD_RUN_TEMPERATURE] && isnan(run.temperature))
        rd_builder_flag(&builder, "the temperature has empty cells during the run, and so no mean");
    rd_run_complete(&run, settings, NULL);
    Rheodaq__V1__Efflux efflux = RHEODAQ__V1__EFFLUX__INIT;
    efflux.cell = 1;
    rd_gates_describe(&efflux, &event, &run, settings, &builder);
    rd_builder_emit(&builder, &efflux.base, sink);
}

/* NULL if there is none. */
static const char *doubt_of(const pass *found, size_t index)
{
    bool refired = index + 1 < found->count && found->events[index + 1].kind == RD_EFFLUX_REFIRED;
    return refired ? "the lower gate fired again, so a bubble may have stopped this run"
                   : found->doubt;
}

static void report_pass(const traces *in, const pass *found, const rd_settings *settings,
                        rd_sink *sink, rd_problems *problems)
{
    const char *source = in->table->source;
    if (found->other_hold)
        rd_log_note("%s: the gates are read with efflux.hold=\"%.3g s\"", source,
                    found->hold * in->step);
    for (size_t i = 0; i < found->count; i++) {
        const rd_efflux_event *event = &found->events[i];
        rd_gate_fault fault = rd_gates_fault(event);
        size_t line = rd_dataset_line(in->table, row_at(in, event->stop));
        if (!fault.kind)
            report_run(in, *event, doubt_of(found, i), settings, sink);
        else if (found->runs)
            rd_log_note("%s:%zu: %s", source, line, fault.cause);
        else
            rd_problem(problems, source, line, "%s", fault.cause);
    }
    if (found->count == 0)
        rd_problem(problems, NULL, 0, "%s: no gate fired with its stated polarity: check it",
                   source);
}

/* Finds the usual step in time. */
static bool check_times(traces *in, rd_problems *problems)
{
    const rd_dataset *table = in->table;
    double *steps = rd_allocate(table->rows, sizeof *steps);
    size_t row = 1;
    for (; row < table->rows && in->times[row] >= in->times[row - 1]; row++)
        steps[row - 1] = in->times[row] - in->times[row - 1];
    in->step = row > 1 ? gsl_stats_median(steps, 1, row - 1) : 0;
    free(steps);
    if (row < table->rows)
        rd_problem(problems, table->source, rd_dataset_line(table, row),
                   "the time goes backwards: give each recording a file of its own");
    else if (!(in->step > 0))
        rd_problem(problems, NULL, 0,
                   "%s: the time does not advance from row to row: save more "
                   "rows, or more digits",
                   table->source);
    return row >= table->rows && in->step > 0;
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    if (!rd_gates_check_names(settings, SIGNALS, RD_GATES, error))
        return false;
    rd_problems problems = {0};
    for (const rd_dataset *table = tables->items; table < tables->items + tables->count; table++) {
        traces in = {.table = table, .times = rd_dataset_numbers(table, "time")};
        for (int i = 0; i < RD_EFFLUX_SIGNALS; i++)
            in.signals[i] = rd_dataset_numbers(table, SIGNALS[i]);
        if (!check_times(&in, &problems))
            continue;
        pass found = best_pass(&in, settings);
        try_pulses(&in, settings, &found);
        if (!found.doubt && went_back_unseen(&in, &found))
            found.doubt = WENT_BACK;
        report_pass(&in, &found, settings, sink, &problems);
        free(found.events);
    }
    return rd_problems_close(&problems, error);
}

static void *create(const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    static const rd_timed_method TIMING_ALONE = {0};
    return rd_timing_create(&TIMING_ALONE, settings, layout, error);
}

static const rd_role ROLES[] = {
    {"time", "s", 1, false},     {"upper_gate", "V", 2, false}, {"lower_gate", "V", 3, false},
    {"pressure", "Pa", 0, true}, {"temperature", "K", 0, true}, {0},
};

static const rd_meter_operations METER = RD_TIMING_OPERATIONS(create);

const rd_method rd_method_efflux = {
    .name = "efflux",
    .summary = "Efflux times from the signals of two gates",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &METER,
    .settles = {"time"},
    .simulated_rig = "efflux",
    .starter_rig = EFFLUX_RIG,
};
