/* Averages scans into rows that lengthen with the time since the step. */
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "methods/common/rotational/series.h"
#include "methods/common/transient/live.h"

/* A trace's kind is its stage, with LAST added where it ends the test. */
typedef enum { AT_REST, LOADED, RELEASED, OVER, LAST = 4 } stage;

/* A step that another drive makes is this many scans on end, this many deviations from the rest. */
enum { STREAK = 3, DEVIATIONS = 8, LEAST_WATCHED = 32 };
enum { ZERO_ROWS = RD_STEP_ZERO_TRACES * RD_STEP_TRACE_ROWS };

/* The imposed signal's codes since the stage began. */
typedef struct {
    double count, mean, squares, at_rest;
    unsigned streak;
} watch;

typedef struct {
    const rd_layout *layout;
    rd_step_schedule schedule;
    int watched; /* the channel that shows an external drive's step; -1 if the drive is ours */

    struct {
        rd_tracer *tracer;
        stage stage;
        uint64_t traced; /* scans of this stage, with all of the open trace */
        watch watch;
    } live;

    struct {
        rd_transient test;
        stage stage;
        rd_step_row at_rest[ZERO_ROWS];
        size_t rest_count;
        double end; /* of the last trace */
        bool is_done;
    } publisher;
} meter;

void *rd_step_meter_create(const rd_transient_kind *kind, const rd_settings *settings,
                           const rd_layout *layout, rd_error *error)
{
    meter planned = {.layout = layout, .watched = -1};
    rd_transient *test = &planned.publisher.test;
    if (!rd_transient_init(test, kind, settings, (rd_signal_source){.layout = layout}, error) ||
        !rd_step_schedule_read(&planned.schedule, kind, settings, layout->rate, error))
        return NULL;
    if (rd_settings_is(settings, "drive.kind", "external")) {
        planned.watched = rd_layout_find(layout, test->setup.signals[kind->imposed].role, 1);
    } else if (!rd_settings_is(settings, "drive.kind", "step")) {
        rd_error_set(error, "this method needs a step: set drive.kind to step, or to external");
        return NULL;
    }
    test->averages = true;
    planned.live.tracer = rd_tracer_create(layout, &test->setup, RD_STEP_TRACE_ROWS);
    meter *self = rd_allocate_aligned(1, sizeof *self);
    *self = planned;
    return self;
}

void rd_step_meter_destroy(void *context)
{
    meter *self = context;
    rd_transient_reset(&self->publisher.test);
    rd_tracer_destroy(self->live.tracer);
    free(self);
}

static void enter(meter *self, stage next)
{
    rd_tracer_abandon(self->live.tracer);
    self->live.stage = next;
    self->live.traced = 0;
    self->live.watch = (watch){.at_rest = self->live.watch.mean};
}

/* Whether the stage lasts until another drive moves, however long that takes. */
static bool waits(const meter *self)
{
    return self->watched >= 0 && (self->live.stage == AT_REST ||
                                  (self->live.stage == LOADED && self->schedule.released > 0));
}

static uint64_t scans_left(const meter *self)
{
    const uint64_t lengths[] = {self->schedule.zero, self->schedule.loaded,
                                self->schedule.released};
    return waits(self) ? UINT64_MAX : lengths[self->live.stage] - self->live.traced;
}

static void begin_trace(meter *self, uint64_t first_scan)
{
    uint64_t row = self->live.traced / RD_ROWS_PER_ELAPSED;
    uint64_t zero_row = self->schedule.zero / ZERO_ROWS, so_far = self->live.traced / ZERO_ROWS;
    if (self->live.stage == AT_REST)
        row = waits(self) && so_far < zero_row ? so_far : zero_row;
    uint64_t scans = RD_STEP_TRACE_ROWS * (row ? row : 1), left = scans_left(self);
    /* A short last trace would be noisier than its neighbours. */
    if (left < scans + scans / 2)
        scans = left;
    rd_tracer_begin(self->live.tracer, first_scan, scans);
    self->live.traced += scans;
}

static bool has_stepped(watch *self, stage now, double code)
{
    double off = code - self->mean;
    bool moved = now == AT_REST ? fabs(off) > DEVIATIONS * sqrt(self->squares / self->count) + 2
                                : fabs(code - self->at_rest) < fabs(self->mean - self->at_rest) / 2;
    if (moved && self->count >= LEAST_WATCHED)
        return ++self->streak == STREAK;
    self->streak = 0;
    self->mean += off / ++self->count;
    self->squares += off * (code - self->mean);
    return false;
}

size_t rd_step_meter_push(void *context, const rd_block *block, rd_outbox *outbox)
{
    meter *self = context;
    rd_tracer *tracer = self->live.tracer;
    stage now = self->live.stage;
    if (now == OVER)
        return block->count;
    if (rd_tracer_remaining(tracer) == 0)
        begin_trace(self, block->first_scan);
    for (size_t i = 0; waits(self) && i < block->count && i < rd_tracer_remaining(tracer); i++) {
        if (has_stepped(&self->live.watch, now,
                        rd_layout_code(self->layout, block->scans, i, self->watched))) {
            enter(self, now + 1);
            return i + 1;
        }
    }
    size_t taken = rd_tracer_push(tracer, block->scans, block->count);
    if (rd_tracer_remaining(tracer) > 0)
        return taken;
    bool ends = scans_left(self) == 0;
    bool is_last = ends && now == (self->schedule.released > 0 ? RELEASED : LOADED);
    rd_tracer_post(tracer, (int)now + (is_last ? LAST : 0), outbox);
    if (ends)
        enter(self, is_last ? OVER : now + 1);
    return taken;
}

bool rd_step_meter_between_windows(const void *context)
{
    const meter *self = context;
    return self->live.stage == AT_REST || self->live.stage == OVER;
}

void rd_step_meter_interrupt(void *context, __attribute__((unused)) rd_outbox *outbox)
{
    meter *self = context;
    if (self->live.stage != OVER)
        enter(self, AT_REST);
}

static rd_step_row row_of(const meter *self, const rd_series *series, size_t index)
{
    rd_step_row row = {.time = series->times[index], .given = {NAN, NAN}};
    for (size_t i = 0; i < RD_COLUMNS; i++) {
        double to_raw = i < RD_MAX_SIGNALS ? self->publisher.test.setup.signals[i].to_raw : 1;
        row.values[i] = series->columns[i] ? series->columns[i][index] * to_raw : NAN;
        row.clipped |= (unsigned)series->clipped[i] << i;
    }
    return row;
}

static void keep_at_rest(meter *self, const rd_series *series)
{
    rd_step_row *rows = self->publisher.at_rest;
    size_t *count = &self->publisher.rest_count;
    if (self->publisher.stage != AT_REST) {
        rd_transient_reset(&self->publisher.test);
        self->publisher.stage = AT_REST;
        *count = 0;
    }
    for (size_t i = 0; i < series->rows; i++) {
        if (*count == ZERO_ROWS)
            memmove(rows, rows + 1, --*count * sizeof *rows);
        rows[(*count)++] = row_of(self, series, i);
    }
}

/* Returns whether the phase gave any points. */
static bool close_phase(meter *self, rd_sink *sink)
{
    rd_transient *test = &self->publisher.test;
    if (rd_transient_close(test, self->publisher.end, sink))
        return true;
    rd_emit_event(sink, "no_step",
                  "no step of %s was seen, so there are no results: check the sensor and the "
                  "motor, or make the step larger",
                  test->kind->word);
    return false;
}

static void finish_test(meter *self, rd_sink *sink)
{
    rd_transient_finish(&self->publisher.test, sink);
    self->publisher.stage = OVER;
}

static void open_phase(meter *self, stage next, const rd_series *series, rd_sink *sink)
{
    rd_transient *test = &self->publisher.test;
    double scan = 1 / self->layout->rate;
    if (self->publisher.stage == AT_REST && next == LOADED && self->publisher.rest_count > 0) {
        memcpy(test->time_offsets, series->time_offsets, sizeof test->time_offsets);
        rd_transient_take_zeros(test, self->publisher.at_rest, self->publisher.rest_count);
    } else if (self->publisher.stage != LOADED || !close_phase(self, sink)) {
        finish_test(self, sink);
        return;
    }
    bool is_external = self->watched >= 0;
    rd_step_phase *phase =
        rd_transient_open(test, series->times[0] - scan * (0.5 + (is_external ? STREAK : 0)));
    phase->u_begin = is_external ? scan : 0;
    self->publisher.stage = next;
}

void rd_step_meter_finish(void *context, rd_sink *sink)
{
    meter *self = context;
    if (self->publisher.stage == LOADED || self->publisher.stage == RELEASED)
        rd_transient_close(&self->publisher.test, self->publisher.end, sink);
    finish_test(self, sink);
}

void rd_step_meter_report(void *context, const void *record, __attribute__((unused)) size_t size,
                          rd_sink *sink)
{
    meter *self = context;
    const rd_trace *trace = record;
    rd_series series = rd_series_of_trace(trace);
    stage now = trace->kind % LAST;
    if (now == AT_REST) {
        keep_at_rest(self, &series);
        return;
    }
    if (self->publisher.stage < now)
        open_phase(self, now, &series, sink);
    if (self->publisher.stage == now) {
        for (size_t i = 0; i < series.rows; i++)
            rd_transient_add(&self->publisher.test, row_of(self, &series, i));
        self->publisher.end = series.times[series.rows - 1] + rd_series_step(&series) / 2;
        rd_transient_report(&self->publisher.test, sink);
        if (trace->kind >= LAST) {
            close_phase(self, sink);
            finish_test(self, sink);
        }
    }
    self->publisher.is_done = trace->kind >= LAST;
}

bool rd_step_meter_is_done(const void *context)
{
    const meter *self = context;
    return self->publisher.is_done;
}
