#include "dsp/efflux.h"

#include <math.h>

#include "base/memory.h"

/* Scans are averaged into points, so that a hold has no more of them than this at any rate. */
enum { MOST_POINTS_PER_HOLD = 512 };

/* The mean of a signal between two edges. It trails the signal, since edges are confirmed late. */
typedef struct {
    double *history;
    double position; /* in points; point k covers k - 0.5 to k + 0.5 */
    double sum, weight, stretch_sum, stretch_weight, lowest, highest;
} averager;

typedef struct {
    rd_edge_finder *finder;
    int polarity; /* stated, or learned from a whole run */
    int first_direction;
    double last_edge; /* in scans */
} gate;

typedef enum {
    WAITING,
    TIMING,
    RETURNED, /* the upper gate stepped back: its polarity is unproven, so that may be the start */
    STOPPED,  /* and the upper gate has not moved since */
    BLIND,    /* a run is lost, and its stop is no news */
} phase;

struct rd_efflux_timer {
    rd_efflux_config config;
    rd_efflux_listener *listener;
    size_t group, hold, capacity; /* scans in a point; points in a hold and in the history */

    uint64_t origin, scans; /* the first scan since an interrupt, and the count from there */
    double sums[RD_EFFLUX_SIGNALS];
    gate gates[RD_GATES];
    averager averagers[RD_EFFLUX_SIGNALS - RD_GATES];

    phase phase;
    bool lower_first; /* so the first steps do not tell the polarities */
    rd_edge comeback; /* the step that made the phase RETURNED */
    rd_efflux_event run;
};

rd_efflux_timer *rd_efflux_timer_create(const rd_efflux_config *config,
                                        rd_efflux_listener *listener)
{
    rd_efflux_timer *self = rd_allocate(1, sizeof *self);
    self->config = *config;
    self->listener = listener;
    self->group = (size_t)ceil(config->hold / MOST_POINTS_PER_HOLD);
    self->hold = (size_t)ceil(config->hold / (double)self->group);
    self->run.start = self->run.filling = NAN;
    for (int i = 0; i < RD_GATES; i++) {
        rd_edge_config edges = {self->hold, config->bounce / (double)self->group,
                                config->gates[i].hysteresis, config->gates[i].level};
        self->gates[i] = (gate){rd_edge_finder_create(&edges), config->gates[i].polarity, 0, NAN};
    }
    self->capacity = rd_edge_finder_reach(self->gates[0].finder) + self->hold;
    for (size_t i = 0; i < RD_COUNT(self->averagers); i++)
        self->averagers[i].history = rd_allocate(self->capacity, sizeof(double));
    return self;
}

void rd_efflux_timer_destroy(rd_efflux_timer *self)
{
    if (!self)
        return;
    for (int i = 0; i < RD_GATES; i++)
        rd_edge_finder_destroy(self->gates[i].finder);
    for (size_t i = 0; i < RD_COUNT(self->averagers); i++)
        free(self->averagers[i].history);
    free(self);
}

/* The scan time of a signal's first point. */
static double first_point(const rd_efflux_timer *self, size_t signal)
{
    return (double)self->origin + ((double)self->group - 1) / 2 + self->config.offsets[signal];
}

static double points_so_far(const rd_efflux_timer *self)
{
    return floor((double)self->scans / (double)self->group);
}

/* Where a time falls in an averaged signal's history, or the nearest end of that. */
static double place_in_history(const rd_efflux_timer *self, size_t index, double time)
{
    double point = (time - first_point(self, RD_GATES + index)) / (double)self->group;
    double end = points_so_far(self) - 0.5;
    return fmin(fmax(point, fmax(end - (double)self->capacity, -0.5)), end);
}

static void average_until(const rd_efflux_timer *self, averager *mean, double end)
{
    while (mean->position < end) {
        double point = floor(mean->position + 0.5), next = fmin(point + 0.5, end);
        double weight = next - mean->position;
        double share = weight * mean->history[(uint64_t)point % self->capacity];
        mean->position = next;
        mean->sum += share;
        mean->weight += weight;
        mean->stretch_sum += share;
        mean->stretch_weight += weight;
        if (mean->stretch_weight >= (double)self->hold) {
            mean->lowest = fmin(mean->lowest, mean->stretch_sum / mean->stretch_weight);
            mean->highest = fmax(mean->highest, mean->stretch_sum / mean->stretch_weight);
            mean->stretch_sum = mean->stretch_weight = 0;
        }
    }
}

static rd_run_average close_average(rd_efflux_timer *self, int signal, double stop)
{
    averager *part = &self->averagers[signal - RD_GATES];
    average_until(self, part, place_in_history(self, signal - RD_GATES, stop));
    double mean = part->sum / part->weight;
    return (rd_run_average){mean, fmin(part->lowest, mean), fmax(part->highest, mean)};
}

static void announce(rd_efflux_timer *self, rd_efflux_kind kind, double when, phase next)
{
    self->run.kind = kind;
    self->run.stop = when;
    self->phase = next;
    self->listener->hear(self->listener, &self->run);
}

/* Whether a step is that of a falling meniscus. */
static bool fires(const rd_efflux_timer *self, gate *which, int direction)
{
    if (!which->first_direction)
        which->first_direction = direction;
    if (which->polarity)
        return direction == which->polarity;
    return self->lower_first || direction == which->first_direction;
}

static void open_averages(rd_efflux_timer *self, double start)
{
    for (size_t i = 0; i < RD_COUNT(self->averagers); i++)
        self->averagers[i] = (averager){.history = self->averagers[i].history,
                                        .position = place_in_history(self, i, start),
                                        .lowest = NAN,
                                        .highest = NAN};
}

static void take_start(rd_efflux_timer *self, const rd_edge *edge)
{
    self->run.start = edge->at;
    self->run.u_start = edge->u;
    self->run.freedoms[RD_UPPER_GATE] = edge->freedom;
    self->run.doubts[RD_UPPER_GATE] = edge->doubt;
    self->run.directions[RD_UPPER_GATE] = edge->direction;
}

static void start_run(rd_efflux_timer *self, const rd_edge *edge)
{
    double last_upper = self->gates[RD_UPPER_GATE].last_edge;
    bool lower_still = !(self->gates[RD_LOWER_GATE].last_edge > self->run.start);
    bool came_back_briefly = edge->at - last_upper < last_upper - self->run.start;
    self->run.unsure_start = lower_still && (self->phase == TIMING ? rd_efflux_timer_is_timing(self)
                                                                   : came_back_briefly);
    take_start(self, edge);
    open_averages(self, edge->at);
    self->phase = TIMING;
    if (rd_efflux_timer_is_timing(self))
        announce(self, RD_EFFLUX_STARTED, edge->at, TIMING);
}

static void on_upper_edge(rd_efflux_timer *self, const rd_edge *edge)
{
    gate *upper = &self->gates[RD_UPPER_GATE], *lower = &self->gates[RD_LOWER_GATE];
    bool stated = self->config.gates[0].polarity || self->config.gates[1].polarity;
    if (self->lower_first && !stated && !(upper->last_edge > lower->last_edge))
        self->run.filling = edge->at - lower->last_edge;

    if (fires(self, upper, edge->direction)) {
        start_run(self, edge);
        if (!upper->polarity)
            upper->first_direction = edge->direction;
    } else if (self->phase == TIMING) {
        self->comeback = *edge;
        open_averages(self, edge->at);
        announce(self, RD_EFFLUX_UNSTOPPED, edge->at, upper->polarity ? WAITING : RETURNED);
    } else {
        announce(self, RD_EFFLUX_READY, edge->at, WAITING);
    }
}

static void stop_run(rd_efflux_timer *self, const rd_edge *edge)
{
    gate *upper = &self->gates[RD_UPPER_GATE], *lower = &self->gates[RD_LOWER_GATE];
    if (!upper->polarity && self->phase == TIMING)
        upper->polarity = upper->first_direction;
    lower->polarity = edge->direction;
    self->run.u_stop = edge->u;
    self->run.freedoms[RD_LOWER_GATE] = edge->freedom;
    self->run.doubts[RD_LOWER_GATE] = edge->doubt;
    self->run.bubbles =
        rd_edge_finder_take_bubbles(upper->finder) + rd_edge_finder_take_bubbles(lower->finder);
    self->run.pressure = close_average(self, RD_RUN_PRESSURE, edge->at);
    self->run.temperature = close_average(self, RD_RUN_TEMPERATURE, edge->at);
    announce(self, RD_EFFLUX_TIMED, edge->at, STOPPED);
}

/* The signals began while the bulb was filling, with the meniscus between the gates. */
static void stop_run_from_comeback(rd_efflux_timer *self, const rd_edge *edge)
{
    self->gates[RD_UPPER_GATE].first_direction = self->comeback.direction;
    take_start(self, &self->comeback);
    self->run.filling = 0;
    stop_run(self, edge);
    self->run.filling = NAN;
}

static void on_lower_edge(rd_efflux_timer *self, const rd_edge *edge)
{
    gate *lower = &self->gates[RD_LOWER_GATE];
    self->lower_first |= !self->gates[RD_UPPER_GATE].first_direction;
    if (!fires(self, lower, edge->direction))
        return;
    self->run.directions[RD_LOWER_GATE] = edge->direction;
    if (self->phase == TIMING && edge->at > self->run.start)
        stop_run(self, edge);
    else if (self->phase == RETURNED && edge->at > self->comeback.at)
        stop_run_from_comeback(self, edge);
    else if (self->phase == STOPPED)
        announce(self, RD_EFFLUX_REFIRED, edge->at, STOPPED);
    else if (self->phase != BLIND)
        announce(self, RD_EFFLUX_UNSTARTED, edge->at, BLIND);
}

static void on_edge(rd_efflux_timer *self, size_t which, rd_edge edge)
{
    edge.at = first_point(self, which) + edge.at * (double)self->group;
    edge.u *= (double)self->group;
    edge.doubt *= (double)self->group;
    (which == RD_UPPER_GATE ? on_upper_edge : on_lower_edge)(self, &edge);
    self->gates[which].last_edge = edge.at;
}

static double now(const rd_efflux_timer *self)
{
    return (double)(self->origin + self->scans);
}

static void take_point(rd_efflux_timer *self)
{
    uint64_t point = self->scans / self->group - 1;
    for (size_t i = 0; i < RD_COUNT(self->averagers); i++) {
        averager *mean = &self->averagers[i];
        if (self->phase == TIMING || self->phase == RETURNED)
            average_until(self, mean, (double)point - (double)self->capacity + 0.5);
        mean->history[point % self->capacity] = self->sums[RD_GATES + i] / (double)self->group;
    }
    for (size_t i = 0; i < RD_GATES; i++) {
        rd_edge edge;
        if (rd_edge_finder_push(self->gates[i].finder, self->sums[i] / (double)self->group, &edge))
            on_edge(self, i, edge);
    }
    if (rd_efflux_timer_is_timing(self) && now(self) - self->run.start > self->config.timeout)
        announce(self, RD_EFFLUX_UNSTOPPED, now(self), BLIND);
}

void rd_efflux_timer_push(rd_efflux_timer *self, uint64_t scan,
                          const double signals[RD_EFFLUX_SIGNALS])
{
    if (self->scans == 0) {
        self->origin = scan;
        if (self->phase == WAITING)
            announce(self, RD_EFFLUX_READY, now(self), WAITING);
    }
    bool opens_point = self->scans++ % self->group == 0;
    for (size_t i = 0; i < RD_EFFLUX_SIGNALS; i++)
        self->sums[i] = signals[i] + (opens_point ? 0 : self->sums[i]);
    if (self->scans % self->group == 0)
        take_point(self);
}

void rd_efflux_timer_interrupt(rd_efflux_timer *self)
{
    if (rd_efflux_timer_is_timing(self))
        announce(self, RD_EFFLUX_INTERRUPTED, now(self), BLIND);
    self->phase = BLIND;
    self->origin += self->scans;
    self->scans = 0;
    for (size_t i = 0; i < RD_GATES; i++)
        rd_edge_finder_reset(self->gates[i].finder);
}

void rd_efflux_timer_finish(rd_efflux_timer *self)
{
    for (size_t i = 0; i < RD_GATES; i++) {
        rd_edge edge;
        if (rd_edge_finder_flush(self->gates[i].finder, &edge))
            on_edge(self, i, edge);
    }
    if (rd_efflux_timer_is_timing(self))
        announce(self, RD_EFFLUX_UNFINISHED, now(self), BLIND);
    else if (!self->gates[0].first_direction && !self->gates[1].first_direction)
        announce(self, RD_EFFLUX_SILENT, now(self), BLIND);
}

bool rd_efflux_timer_is_timing(const rd_efflux_timer *self)
{
    return self->phase == TIMING && (!self->lower_first || self->gates[RD_UPPER_GATE].polarity);
}
