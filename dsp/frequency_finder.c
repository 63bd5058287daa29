#include "dsp/frequency_finder.h"

#include <math.h>

#include "base/memory.h"
#include "dsp/spectrum.h"

/* Each level keeps the latest points at a quarter of the rate of the one before. */
enum { LEVELS = 13, GROUP = 4, POINTS = 256, FEWEST_POINTS = 48, LOOK_EVERY = 8, SIGNALS = 2 };

/* Shares of the converter's range. Hum is there before the drive starts, so it must be stronger. */
static const double LEAST_AMPLITUDE = 2e-4, LEAST_MAINS_AMPLITUDE = 0.02;
/* Of the variance, that the sinusoid must explain. A square wave reaches 0.81. */
static const double LEAST_SHARE = 0.75;

/* The variance within a point counts against a fit, so that no alias passes for the signal. */
typedef struct {
    double mean, variance;
} point;

typedef struct {
    size_t count;
    point points[SIGNALS][2 * POINTS]; /* a ring, written twice so that it reads as one piece */
} level;

struct rd_frequency_finder {
    double rate;
    level levels[LEVELS];
};

typedef struct {
    const point *points;
    size_t count;
} stretch;

typedef struct {
    double share, amplitude;
} sine_fit;

rd_frequency_finder *rd_frequency_finder_create(double rate)
{
    rd_frequency_finder *self = rd_allocate_aligned(1, sizeof *self);
    self->rate = rate;
    return self;
}

void rd_frequency_finder_destroy(rd_frequency_finder *self)
{
    free(self);
}

void rd_frequency_finder_reset(rd_frequency_finder *self)
{
    for (size_t i = 0; i < LEVELS; i++)
        self->levels[i].count = 0;
}

static stretch latest(const level *self, size_t signal, size_t wanted)
{
    size_t count = wanted < self->count ? wanted : self->count;
    count = count < POINTS ? count : POINTS;
    return (stretch){&self->points[signal][self->count % POINTS + POINTS - count], count};
}

static point merged(stretch group)
{
    point whole = {0, 0};
    for (size_t i = 0; i < group.count; i++)
        whole.mean += group.points[i].mean / group.count;
    for (size_t i = 0; i < group.count; i++) {
        double deviation = group.points[i].mean - whole.mean;
        whole.variance += (group.points[i].variance + deviation * deviation) / group.count;
    }
    return whole;
}

/* In points, from the latest crossings of the middle level; 0 if there are too few. */
static double crossing_period(stretch signal)
{
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; i < signal.count; i++) {
        low = signal.points[i].mean < low ? signal.points[i].mean : low;
        high = signal.points[i].mean > high ? signal.points[i].mean : high;
    }
    if (high - low < 2 * LEAST_AMPLITUDE)
        return 0;
    double middle = (low + high) / 2, hysteresis = (high - low) / 8;
    double crossings[POINTS], side = 0, last_crossing = 0;
    size_t found = 0;
    for (size_t i = signal.count - 1; i > 0; i--) {
        double now = signal.points[i].mean - middle, before = signal.points[i - 1].mean - middle;
        if ((now < 0) != (before < 0))
            last_crossing = i - now / (now - before);
        if (fabs(before) < hysteresis || before * side > 0)
            continue;
        if (side != 0)
            crossings[found++] = last_crossing;
        side = before;
        if (found >= 4 && signal.count - last_crossing >= FEWEST_POINTS)
            return (crossings[0] + crossings[1] - crossings[found - 2] - crossings[found - 1]) /
                   (found - 2);
    }
    return 0;
}

/* With time from the middle, the offset mixes only with the cosine, and the drift with the sine. */
static sine_fit fit_sine(stretch signal, double period)
{
    double n = signal.count, t = -(n - 1) / 2;
    double complex turn = cexp(2 * M_PI * I / period), z = cexp(2 * M_PI * I * t / period);
    double c = 0, cc = 0, cx = 0, st = 0, ss = 0, sx = 0, tt = 0, tx = 0;
    point whole = merged(signal);
    for (size_t i = 0; i < signal.count; i++, t++, z *= turn) {
        double x = signal.points[i].mean - whole.mean;
        c += creal(z);
        cc += creal(z) * creal(z);
        cx += creal(z) * x;
        st += cimag(z) * t;
        ss += cimag(z) * cimag(z);
        sx += cimag(z) * x;
        tt += t * t;
        tx += t * x;
    }
    sx -= st * tx / tt;
    double even = cx / (cc - c * c / n), odd = sx / (ss - st * st / tt);
    return (sine_fit){(even * cx + odd * sx) / (n * whole.variance - tx * tx / tt),
                      hypot(even, odd)};
}

/* Climbs to the best fit by parabolas through ever closer periods. */
static double refined_period(stretch signal, double period)
{
    double step = 0.1 * period * period / signal.count;
    for (int round = 0; round < 3; round++) {
        double below = fit_sine(signal, period - step).share, here = fit_sine(signal, period).share;
        double above = fit_sine(signal, period + step).share, bend = 2 * here - below - above;
        if (bend > 0)
            period += step * fmax(-2, fmin(2, (above - below) / (2 * bend)));
        step /= 4;
    }
    return period;
}

/* The driven signal is the purer one, so it settles the frequency whichever suggested it. */
static double confirm(const level *self, double period, double point_rate)
{
    size_t wanted = (size_t)fmax(FEWEST_POINTS, RD_CYCLES_TO_FIND * period);
    stretch purest = {0};
    sine_fit best = {LEAST_SHARE, 0};
    for (size_t i = 0; i < SIGNALS; i++) {
        stretch signal = latest(self, i, wanted);
        sine_fit fit = fit_sine(signal, period);
        if (fit.share > best.share && fit.amplitude >= LEAST_AMPLITUDE) {
            purest = signal;
            best = fit;
        }
    }
    if (!purest.points)
        return 0;
    double frequency = point_rate / refined_period(purest, period);
    /* Noise can move a rough estimate off the mains by more than the test allows. */
    bool hum =
        rd_is_mains(frequency) || rd_is_mains(frequency * 1.02) || rd_is_mains(frequency / 1.02);
    return hum && best.amplitude < LEAST_MAINS_AMPLITUDE ? 0 : frequency;
}

static double look(const level *self, double point_rate)
{
    for (size_t i = 0; i < SIGNALS; i++) {
        double period = crossing_period(latest(self, i, POINTS));
        double frequency = period > 2.2 ? confirm(self, period, point_rate) : 0;
        if (frequency > 0)
            return frequency;
    }
    return 0;
}

double rd_frequency_finder_push(rd_frequency_finder *self, const double scan[2])
{
    point next[SIGNALS] = {{scan[0], 0}, {scan[1], 0}};
    double point_rate = self->rate;
    for (size_t depth = 0; depth < LEVELS; depth++) {
        level *here = &self->levels[depth];
        size_t place = here->count++ % POINTS;
        for (size_t i = 0; i < SIGNALS; i++)
            here->points[i][place] = here->points[i][place + POINTS] = next[i];
        /* At the fastest rates a look costs the most, and a late one loses the least. */
        size_t every = point_rate > 2e4 ? POINTS : LOOK_EVERY;
        double frequency = here->count % every == 0 ? look(here, point_rate) : 0;
        if (frequency > 0 || here->count % GROUP != 0)
            return frequency;
        for (size_t i = 0; i < SIGNALS; i++)
            next[i] = merged(latest(here, i, GROUP));
        point_rate /= GROUP;
    }
    return 0;
}
