#include "hw/serial/timing.h"

#include <gsl/gsl_fit.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "hw/serial/counter.h"

/* A clock that is further off is no resonator's, and is left for the run's check to flag. */
static const double MOST_CORRECTION = 0.03, LEAST_CORRECTION = 3e-4;
static const double WAKE_UP = 2e-4, POLL_RESOLUTION = 1e-3, SLICE = 0.1;

typedef struct {
    double slope, intercept;
} line;

/*
 * A reading can arrive late but never early, so the line that matters lies under all the arrivals,
 * and as near to them as it can. That is the edge of their lower hull which spans the middle.
 */
static line fit_under(const double *x, const double *y, size_t count)
{
    size_t *hull = rd_allocate(count, sizeof *hull), size = 0, edge = 1;
    for (size_t i = 0; i < count; i++) {
        if (size > 0 && x[i] <= x[hull[size - 1]])
            continue;
        for (; size > 1; size--) {
            size_t a = hull[size - 2], b = hull[size - 1];
            if ((y[b] - y[a]) * (x[i] - x[a]) < (y[i] - y[a]) * (x[b] - x[a]))
                break;
        }
        hull[size++] = i;
    }
    while (edge + 1 < size && 2 * x[hull[edge]] < x[0] + x[count - 1])
        edge++;
    size_t a = hull[0], b = hull[size - 1];
    if (size > 1) {
        a = hull[edge - 1];
        b = hull[edge];
    }
    free(hull);
    double slope = (y[b] - y[a]) / (x[b] - x[a]);
    return (line){slope, y[a] - slope * x[a]};
}

static double find_lateness(const double *x, const double *y, size_t count, line fit)
{
    double lateness = 0, promptest = INFINITY;
    for (size_t i = 0, first = 0; i < count; i++) {
        promptest = fmin(promptest, y[i] - fit.intercept - fit.slope * x[i]);
        if (i < first + 2 || y[i] < y[first] + SLICE)
            continue;
        lateness = fmax(lateness, promptest);
        promptest = INFINITY;
        first = i + 1;
    }
    return lateness;
}

/* Returns the host's seconds for each unit of `x`. Its two halves show how sure that is. */
static double fit_pace(rd_timing *self, const double *x, const double *arrivals, size_t count)
{
    line whole = fit_under(x, arrivals, count);
    size_t half = count / 2;
    double early = fit_under(x, arrivals, half).slope;
    double late = fit_under(x + half, arrivals + half, count - half).slope;
    self->u_relative = fmax(fabs(early / whole.slope - 1), fabs(late / whole.slope - 1)) / 2 +
                       WAKE_UP / (arrivals[count - 1] - arrivals[0]);
    self->lateness = find_lateness(x, arrivals, count, whole);
    return whole.slope;
}

static bool differs(const rd_timing *self, double measured, double nominal)
{
    return !(fabs(measured / nominal - 1) <= fmax(LEAST_CORRECTION, 2 * self->u_relative));
}

static bool find_tick(rd_timing *self, double pace, rd_error *error)
{
    double nearest = pow(1000, round(log10(pace) / 3));
    if (isnan(self->unit) && fabs(pace / nearest - 1) < MOST_CORRECTION)
        self->unit = nearest;
    if (!(fabs(log10(pace / self->unit)) < 1.5))
        return rd_fail(error,
                       "the field in device.time.field counts one for each %.3g s: name the "
                       "board's clock, and give its unit as device.time.unit",
                       pace);
    bool is_off = differs(self, pace, self->unit) && fabs(pace / self->unit - 1) < MOST_CORRECTION;
    self->tick = is_off ? pace : self->unit;
    return true;
}

/* From the times of the readings, whose last digit is worth `resolution`. */
static void fit_period(rd_timing *self, const double *times, size_t count, double resolution)
{
    double *steps = rd_allocate(count, sizeof *steps), sum = 0, usual = 0;
    for (size_t i = 1; i < count; i++)
        steps[i - 1] = times[i] - times[i - 1];
    double median = gsl_stats_median(steps, 1, count - 1);
    double slow = gsl_stats_select(steps, 1, count - 1, (count - 2) * 4 / 5);
    self->longest = fmax(1.5 * fmax(median, resolution), fmin(2 * slow - median / 2, 4 * slow));
    for (size_t i = 0; i + 1 < count; i++) {
        sum += steps[i] <= self->longest ? steps[i] : 0;
        usual += steps[i] <= self->longest;
    }
    double *places = memset(steps, 0, count * sizeof *steps), origin, unused[4];
    for (size_t i = 1; i < count; i++) {
        double step = times[i] - times[i - 1];
        places[i] = places[i - 1] + (step > self->longest ? round(step * usual / sum) : 1);
    }
    gsl_fit_linear(places, 1, times, 1, count, &origin, &self->period, &unused[0], &unused[1],
                   &unused[2], &unused[3]);
    for (size_t i = 0; i < count; i++)
        places[i] = fabs(times[i] - origin - self->period * places[i]);
    /* An even board may be late now and then. */
    double scatter = gsl_stats_select(places, 1, count, count - 1 - count / 25);
    free(steps);
    self->is_even = scatter <= fmax(1.5 * resolution, 0.02 * self->period);
    self->on_time =
        fmax(0.01 * self->period, self->is_even ? fmax(2.2 * scatter, 1.001 * resolution) : 0);
}

/* Takes the readings since the clock was last set back. Returns how many those are. */
static size_t read_clock(const rd_hearing *hearing, int column, double *ticks, double *arrivals,
                         double *resolution)
{
    rd_counter clock = {0};
    size_t count = 0;
    double first = 0;
    for (const rd_heard_reading *each = hearing->readings;
         each < hearing->readings + hearing->count; each++) {
        if (isnan(each->values[column]))
            continue;
        double now = rd_counter_follow_clock(&clock, each->values[column]);
        count = clock.step < 0 ? 0 : count;
        first = count ? first : now;
        ticks[count] = now - first;
        arrivals[count++] = each->arrival;
        *resolution = fmin(*resolution, each->steps[column]);
    }
    return count;
}

static bool fit_clock(rd_timing *self, const rd_hearing *hearing, double *ticks, double *arrivals,
                      rd_error *error)
{
    double resolution = INFINITY;
    size_t count = read_clock(hearing, self->column, ticks, arrivals, &resolution);
    if (count < 4 || 4 * count < hearing->count || ticks[count - 1] <= 0)
        return rd_fail(error, "the field in device.time.field does not count upwards: name the "
                              "board's clock, or leave device.time out");
    if (!find_tick(self, fit_pace(self, ticks, arrivals, count), error))
        return false;
    if (resolution * (double)count > 4 * ticks[count - 1])
        return rd_fail(error, "the board's clock is too coarse to tell its readings apart: print "
                              "micros(), or leave device.time out");
    for (size_t i = 0; i < count; i++)
        ticks[i] *= self->tick;
    fit_period(self, ticks, count, resolution * self->tick);
    return true;
}

bool rd_timing_fit(rd_timing *self, const rd_hearing *hearing, int column, double unit,
                   bool is_polled, double nominal, rd_error *error)
{
    *self = (rd_timing){.column = column, .unit = unit, .tick = 1};
    size_t count = hearing->count;
    double *x = rd_allocate(2 * count, sizeof *x), *arrivals = x + count;
    for (size_t i = 0; i < count; i++) {
        const rd_heard_reading *each = &hearing->readings[i];
        x[i] = is_polled ? each->asked - hearing->readings->asked : (double)each->number;
        arrivals[i] = each->arrival;
    }
    bool ok = true;
    if (column >= 0) {
        ok = fit_clock(self, hearing, x, arrivals, error);
    } else if (is_polled) {
        self->source = RD_TIMED_BY_POLLS;
        fit_period(self, x, count, POLL_RESOLUTION);
    } else {
        self->source = RD_TIMED_BY_ARRIVALS;
        self->period = fit_pace(self, x, arrivals, count);
        self->is_even = true;
    }
    free(x);
    /* Times that are known are honoured at any rate, so the nominal one costs nothing there. */
    double room = is_polled ? 0.02 : self->is_even ? LEAST_CORRECTION / 2 : 0.02;
    if (self->source == RD_TIMED_BY_ARRIVALS ? !differs(self, self->period, 1 / nominal)
                                             : fabs(self->period * nominal - 1) < room)
        self->period = 1 / nominal;
    /* A late poll loses no reading, as the next answer is only the later. */
    if (is_polled)
        self->longest = fmax(self->longest, 2.5 * self->period);
    return ok &&
           (self->period > 1e-6 ||
            rd_fail(error, "the lines come all at once: send each when its reading is taken"));
}
