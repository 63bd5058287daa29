#include "dsp/edge.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "base/memory.h"
#include "dsp/crossing.h"

/* Samples come in chunks of half a hold. Window k ends with chunk k, and is two holds long. */
enum { CHUNKS_PER_HOLD = 2, CHUNKS_PER_WINDOW = 4, WINDOWS = 64 };

/* A level is at rest if it moves by less than this share of the step in one hold. */
static const double REST = 0.005;
static const double LEAST_STEP_OVER_NOISE = 6;

struct rd_edge_finder {
    rd_edge_config config;
    size_t chunk, capacity;
    double *history, *scratch;

    uint64_t count;
    double medians[WINDOWS];
    uint64_t windows, first_free_window; /* those before the latter belong to an earlier edge */

    double pulse_base; /* the level that the signal has left; NaN if it has not */
    unsigned bubbles;
};

typedef struct {
    double mean, noise, u;
    size_t count;
} level;

rd_edge_finder *rd_edge_finder_create(const rd_edge_config *config)
{
    rd_edge_finder *self = rd_allocate(1, sizeof *self);
    self->config = *config;
    self->chunk = config->hold < 4 ? 2 : config->hold / CHUNKS_PER_HOLD;
    self->capacity = (WINDOWS + CHUNKS_PER_WINDOW) * self->chunk;
    self->history = rd_allocate(self->capacity, sizeof(double));
    self->scratch = rd_allocate(self->capacity, sizeof(double));
    rd_edge_finder_reset(self);
    return self;
}

void rd_edge_finder_destroy(rd_edge_finder *self)
{
    free(self->history);
    free(self->scratch);
    free(self);
}

void rd_edge_finder_reset(rd_edge_finder *self)
{
    self->count = self->windows = self->first_free_window = 0;
    self->pulse_base = NAN;
}

size_t rd_edge_finder_reach(const rd_edge_finder *self)
{
    return self->capacity;
}

unsigned rd_edge_finder_take_bubbles(rd_edge_finder *self)
{
    unsigned bubbles = self->bubbles;
    self->bubbles = 0;
    return bubbles;
}

double rd_edge_swing(const double *samples, size_t count, size_t hold)
{
    size_t window = 2 * hold < count ? 2 * hold : count;
    double *scratch = rd_allocate(window, sizeof *scratch), lowest = INFINITY, highest = -INFINITY;
    for (size_t i = 0; window && i + window <= count; i += window / 4 + 1) {
        memcpy(scratch, samples + i, window * sizeof *scratch);
        double median = gsl_stats_median(scratch, 1, window);
        lowest = fmin(lowest, median);
        highest = fmax(highest, median);
    }
    free(scratch);
    return highest - lowest;
}

static uint64_t window_start(const rd_edge_finder *self, uint64_t window)
{
    return window < CHUNKS_PER_WINDOW ? 0 : (window + 1 - CHUNKS_PER_WINDOW) * self->chunk;
}

/* Copies the samples of these windows to the scratch space, and returns their count. */
static size_t unroll(rd_edge_finder *self, uint64_t first, uint64_t last)
{
    uint64_t start = window_start(self, first), end = (last + 1) * self->chunk;
    size_t count = (end < self->count ? end : self->count) - start;
    size_t place = start % self->capacity, room = self->capacity - place;
    size_t head = count < room ? count : room;
    memcpy(self->scratch, self->history + place, head * sizeof(double));
    memcpy(self->scratch + head, self->history, (count - head) * sizeof(double));
    return count;
}

static double median_of(const rd_edge_finder *self, uint64_t window)
{
    return self->medians[window % WINDOWS];
}

/* A window's mean without its bubbles, and without the quarter where an edge may tail off. */
static level level_of(rd_edge_finder *self, uint64_t window, double step, bool after_edge)
{
    size_t count = unroll(self, window, window), kept = 0;
    double median = median_of(self, window), sum = 0, squares = 0;
    for (size_t i = 0; i < count; i++)
        self->scratch[i] = fabs(self->scratch[i] - median);
    /* The floor keeps the next code of a converter whose noise is under one count. */
    double limit = fmax(6 * gsl_stats_median(self->scratch, 1, count), 0.002 * fabs(step));

    unroll(self, window, window);
    size_t first = after_edge ? count / 4 : 0;
    for (size_t i = first; i < first + count - count / 4; i++) {
        double deviation = self->scratch[i] - median;
        if (fabs(deviation) > limit)
            continue;
        kept++;
        sum += deviation;
        squares += deviation * deviation;
    }
    double shift = sum / (double)kept;
    double noise = sqrt(fmax(squares / (double)kept - shift * shift, 0));
    return (level){median + shift, noise, noise / sqrt((double)kept), count - count / 4};
}

/* Whether the level stays from `window` to one hold later, as far as its noise lets one tell. */
static bool at_rest(rd_edge_finder *self, uint64_t window, double step)
{
    double change = fabs(median_of(self, window + CHUNKS_PER_HOLD) - median_of(self, window));
    if (change <= REST * fabs(step))
        return true;
    if (change > fabs(step) / 8)
        return false;
    /* A slope spreads the samples too, but only by about its change. */
    level seen = level_of(self, window, step, false);
    return change < 3 * seen.u && change < seen.noise / 2;
}

static bool time_step(rd_edge_finder *self, uint64_t from, uint64_t to, rd_edge *edge)
{
    double height = median_of(self, to) - median_of(self, from);
    level before = level_of(self, from, height, false), after = level_of(self, to, height, true);
    height = after.mean - before.mean;
    rd_step step = {
        .samples = self->scratch,
        .count = unroll(self, from, to),
        .at_rest = {before.count, after.count},
        .level = isnan(self->config.level) ? 0.5 : (self->config.level - before.mean) / height,
        .u_level = hypot(before.u, after.u) / 2 / fabs(height),
        .noise = fmax(before.noise, after.noise) / fabs(height),
        .bounce = self->config.bounce,
        .hold = (double)self->config.hold,
    };
    if (!(step.noise < 1 / LEAST_STEP_OVER_NOISE && step.level > 0 && step.level < 1))
        return false;
    for (size_t i = 0; i < step.count; i++)
        self->scratch[i] = (self->scratch[i] - before.mean) / height;
    rd_crossing crossing = rd_step_crossing(&step);
    *edge = (rd_edge){(double)window_start(self, from) + crossing.at, crossing.u, crossing.freedom,
                      crossing.doubt, height > 0 ? 1 : -1};
    return !isnan(edge->at);
}

/* An edge is the way from one level at rest to another. */
static bool close_window(rd_edge_finder *self, rd_edge *edge)
{
    uint64_t now = self->windows++, oldest = self->first_free_window;
    self->medians[now % WINDOWS] = gsl_stats_median(self->scratch, 1, unroll(self, now, now));
    if (now >= WINDOWS && oldest <= now - WINDOWS)
        oldest = now - WINDOWS + 1;

    for (uint64_t then = now - 2 * CHUNKS_PER_HOLD; then < now && then >= oldest; then--) {
        double step = median_of(self, now) - median_of(self, then);
        if (step == 0 || fabs(step) < self->config.hysteresis || !at_rest(self, then, step))
            continue;
        if (!at_rest(self, now - CHUNKS_PER_HOLD, step) || !time_step(self, then, now, edge))
            return false;
        self->first_free_window = now - CHUNKS_PER_HOLD;
        return true;
    }
    return false;
}

/* A bubble leaves the level and is back before the median has followed it. */
static void count_bubbles(rd_edge_finder *self, double sample)
{
    double median = median_of(self, self->windows - 1), band = self->config.hysteresis;
    if (isnan(self->pulse_base)) {
        if (fabs(sample - median) > band)
            self->pulse_base = median;
    } else if (fabs(median - self->pulse_base) > band / 4) {
        self->pulse_base = NAN;
    } else if (fabs(sample - self->pulse_base) < band / 4) {
        self->pulse_base = NAN;
        self->bubbles++;
    }
}

bool rd_edge_finder_push(rd_edge_finder *self, double sample, rd_edge *edge)
{
    self->history[self->count++ % self->capacity] = sample;
    if (self->windows)
        count_bubbles(self, sample);
    return self->count % self->chunk == 0 && close_window(self, edge);
}

bool rd_edge_finder_flush(rd_edge_finder *self, rd_edge *edge)
{
    while (window_start(self, self->windows) + self->chunk / 2 <= self->count)
        if (close_window(self, edge))
            return true;
    return false;
}
