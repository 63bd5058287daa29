#include "hw/clock_check.h"

#include <math.h>

/* In seconds. */
static const double SLICE = 0.1, FIRST_LOOK = 0.4, LONGEST_FIRST_LOOK = 10, HORIZON = 20;
/* An error this far past the tolerance must be found, and so bars the first results. */
static const double RESOLUTION = 3e-4;
enum { SLICE_ARRIVALS = 3 };

static const rd_clock_finding NO_NEWS = {RD_CLOCK_NO_NEWS};

static double longest_horizon(const rd_clock_check *self)
{
    return fmax(HORIZON, self->jitter / RESOLUTION);
}

/* The host's own clock is exact, and needs no time to show what it does. */
static bool is_exact(const rd_clock_check *self)
{
    return self->jitter <= RD_HOST_CLOCK_JITTER;
}

void rd_clock_check_init(rd_clock_check *self, const rd_layout *layout)
{
    *self = (rd_clock_check){.rate = NAN,
                             .nominal = layout->rate,
                             .jitter = layout->paced ? layout->arrival_jitter : 0,
                             .tolerance = layout->clock_tolerance > 0 ? layout->clock_tolerance
                                                                      : RD_CLOCK_TOLERANCE};
    self->is_confirmed = is_exact(self);
    self->horizon = longest_horizon(self);
}

void rd_clock_check_restart(rd_clock_check *self, uint64_t scan)
{
    self->judged = scan;
    self->epoch = 0;
    self->slices = self->slice_arrivals = 0;
}

/* 1 if `to` is later than the clocks and the jitter explain, -1 if earlier, and else 0. */
static int deviation(const rd_clock_check *self, const rd_clock_arrival *from,
                     const rd_clock_arrival *to)
{
    double allowed = self->jitter + self->tolerance * (to->time - from->time);
    return (to->lag - from->lag > allowed) - (to->lag - from->lag < -allowed);
}

static bool is_on_time(const rd_clock_check *self)
{
    const rd_clock_arrival *trusted =
        self->previous.lag < self->before.lag ? &self->previous : &self->before;
    return deviation(self, trusted, &self->latest) <= 0 &&
           deviation(self, &self->reference, &self->latest) == 0;
}

static void measure_rate(rd_clock_check *self)
{
    double span = self->promptest.time - self->base.time;
    if (span >= FIRST_LOOK || (span > 0 && (self->is_wrong || is_exact(self))))
        self->rate = (double)(self->promptest.scans - self->base.scans) / span;
}

static rd_clock_finding find_wrong(rd_clock_check *self, rd_clock_arrival since)
{
    bool is_news = !self->is_wrong;
    if (is_news)
        self->base = since;
    self->is_wrong = true;
    /* It is right again once it has held for much longer than it took to fail. */
    self->horizon = 3 * (self->promptest.time - since.time);
    self->reference = self->promptest;
    measure_rate(self);
    return is_news ? (rd_clock_finding){RD_CLOCK_WRONG, self->judged, 0} : NO_NEWS;
}

static rd_clock_finding find_right(rd_clock_check *self)
{
    const rd_clock_arrival *now = &self->promptest;
    double age = now->time - self->reference.time;
    double drift = fabs(now->lag - self->reference.lag);
    self->is_confirmed |= age >= LONGEST_FIRST_LOOK ||
                          (age >= FIRST_LOOK && drift <= (self->tolerance + RESOLUTION) * age);
    if (age < self->horizon || !self->is_wrong)
        measure_rate(self);
    if (age < self->horizon)
        return NO_NEWS;
    bool is_news = self->is_wrong;
    if (is_news)
        self->base = self->reference;
    self->is_wrong = false;
    self->horizon = longest_horizon(self);
    self->reference = *now;
    return is_news ? (rd_clock_finding){RD_CLOCK_RIGHT_AGAIN, self->judged, 0} : NO_NEWS;
}

/* One slice may be late as a whole, so each finding rests on two. */
static rd_clock_finding judge_slices(rd_clock_check *self)
{
    const rd_clock_arrival *a = &self->before, *b = &self->previous, *c = &self->promptest;
    int step = deviation(self, a, b);
    if (step != 0 && deviation(self, a, c) == step) {
        bool stays = (c->lag - b->lag) / (b->lag - a->lag) < 0.5;
        if (!stays || self->is_wrong)
            return find_wrong(self, *a);
        if (step > 0)
            return (rd_clock_finding){RD_CLOCK_LOST_SCANS, self->judged, c->lag - a->lag};
        /* No scan comes early, so the slice before was late. */
        if (deviation(self, &self->reference, b) < 0)
            self->reference = self->base = *b;
    }
    int drift = deviation(self, &self->reference, c);
    if (drift == 0)
        return find_right(self);
    return drift == deviation(self, &self->reference, b) ? find_wrong(self, self->reference)
                                                         : NO_NEWS;
}

static rd_clock_finding add_to_slice(rd_clock_check *self)
{
    if (self->slice_arrivals == 0)
        self->slice_began = self->latest.time;
    if (self->slice_arrivals++ == 0 || self->latest.lag < self->promptest.lag)
        self->promptest = self->latest;
    double length = is_exact(self) ? 0 : fmax(SLICE, 2 * self->jitter);
    if (self->slice_arrivals < SLICE_ARRIVALS || self->latest.time - self->slice_began < length)
        return NO_NEWS;
    self->slice_arrivals = 0;
    if (self->slices++ == 0)
        self->before = self->previous = self->reference = self->base = self->promptest;
    rd_clock_finding finding = judge_slices(self);
    self->before = self->previous;
    self->previous = self->promptest;
    return finding;
}

rd_clock_finding rd_clock_check_observe(rd_clock_check *self, uint64_t scan, int64_t arrived)
{
    if (self->jitter == 0)
        self->judged = scan;
    if (self->jitter == 0 || arrived == 0)
        return NO_NEWS;
    if (self->epoch == 0) {
        self->epoch = arrived;
        self->first_scan = scan;
        self->before = self->previous = self->reference = (rd_clock_arrival){.scans = scan};
    }
    double time = 1e-9 * (double)(arrived - self->epoch);
    self->latest =
        (rd_clock_arrival){scan, time, time - (double)(scan - self->first_scan) / self->nominal};
    rd_clock_finding finding = add_to_slice(self);
    if (self->is_wrong ||
        (finding.kind != RD_CLOCK_LOST_SCANS && self->is_confirmed && is_on_time(self)))
        self->judged = scan;
    return finding;
}

rd_clock_finding rd_clock_check_conclude(rd_clock_check *self, uint64_t scan)
{
    uint64_t first = self->judged;
    self->judged = scan;
    return first < scan && self->epoch != 0 && !self->is_wrong && !is_on_time(self)
               ? (rd_clock_finding){RD_CLOCK_UNSURE, first, 0}
               : NO_NEWS;
}
