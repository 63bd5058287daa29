/* The time that a meniscus takes from one gate to the next. */
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "acq/capillary/gates.h"
#include "acq/capillary/timing.h"
#include "base/log.h"
#include "base/memory.h"

/* Of the usual step in time: a longer one means that samples are missing. */
static const double GAP = 5;
enum { NEAR_ROWS = 3 };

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
    size_t runs, troubles;
} pass;

static void hear(rd_efflux_listener *listener, const rd_efflux_event *event)
{
    pass *self = (pass *)listener;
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
    pass found = {.listener = {hear}};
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
            rd_log_note("%s: the gates are read with efflux.hold=\"%.3g s\"", in->table->source,
                        config.hold * in->step);
        }
    }
    return best;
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

static void flag_gaps(const traces *in, const rd_efflux_event *event, rd_draft *draft)
{
    for (size_t row = row_at(in, event->start); row <= row_at(in, event->stop); row++) {
        double step = in->times[row + 1] - in->times[row];
        if (step > GAP * in->step) {
            rd_draft_flag(draft,
                          "%.3g s of samples are missing before line %zu, as after an overrun",
                          step, rd_dataset_line(in->table, row + 1));
            return;
        }
    }
}

static void report_run(const traces *in, rd_efflux_event event, bool refired,
                       const rd_settings *settings, rd_sink *sink)
{
    rd_draft draft = {0};
    flag_gaps(in, &event, &draft);
    if (refired)
        rd_draft_flag(&draft, "the lower gate fired again, so a bubble may have stopped this run");
    to_seconds(in, &event.start, &event.u_start);
    to_seconds(in, &event.stop, &event.u_stop);
    rd_run run = rd_gates_run(&event, &draft);
    if (in->signals[RD_RUN_PRESSURE] && isnan(run.pressure))
        rd_draft_flag(&draft, "the pressure has empty cells during the run, and so no mean");
    if (in->signals[RD_RUN_TEMPERATURE] && isnan(run.temperature))
        rd_draft_flag(&draft, "the temperature has empty cells during the run, and so no mean");
    rd_run_complete(&run, settings, NULL);
    Rheodaq__V1__Efflux efflux = RHEODAQ__V1__EFFLUX__INIT;
    efflux.cell = 1;
    rd_gates_describe(&efflux, &event, &run, settings, &draft);
    rd_draft_emit(&draft, &efflux.base, sink);
}

static void report_pass(const traces *in, const pass *found, const rd_settings *settings,
                        rd_sink *sink, rd_problems *problems)
{
    const char *source = in->table->source;
    for (size_t i = 0; i < found->count; i++) {
        const rd_efflux_event *event = &found->events[i];
        rd_gate_fault fault = rd_gates_fault(event);
        size_t line = rd_dataset_line(in->table, row_at(in, event->stop));
        bool refired = i + 1 < found->count && event[1].kind == RD_EFFLUX_REFIRED;
        if (!fault.kind)
            report_run(in, *event, refired, settings, sink);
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

const rd_method rd_method_efflux = {"efflux", "Efflux times from the signals of two gates", ROLES,
                                    analyze, &METER};
