#include "dsp/crossing.h"

#include <math.h>
#include <stdbool.h>

#include "base/uncertainty.h"

/* Half widths of the kernel: the widest in widths of the flank, and the narrowest in samples. */
static const double WIDEST = 2.5, NARROWEST = 5.25;
/* With fewer undisturbed samples to either side, a straight line between two does better. */
static const double LEAST_ROOM = 3.5;
static const double UNIFORM = 0.28867513459481287; /* the deviation of a unit interval */

/*
 * A bubble or a bounce may stand this many of its own lengths from the step that it disturbs.
 * Within this share of a hold, even the least dip may be the true step, and all in between a
 * bubble.
 */
static const double NEAR = 4, NEAR_IN_HOLDS = 0.45;
/* In widths of the flank: its tails reach so far. */
static const double TAIL = 5;

/* A crossing as one kernel sees it. Its u holds for white noise. */
typedef struct {
    double at, u, slope, half_width;
} view;

/* The last samples under the hysteresis band and under the level, and the first over the band. */
typedef struct {
    ptrdiff_t foot, below, top;
} flank;

/* The split with the fewest samples on its wrong side, so that the shorter pulses are the bubbles.
 */
static ptrdiff_t best_split(const rd_step *step)
{
    ptrdiff_t best = 0, lead = 0, best_lead = 0;
    for (size_t i = 0; i + 1 < step->count; i++) {
        lead += step->samples[i] < step->level ? 1 : -1;
        if (lead > best_lead) {
            best_lead = lead;
            best = (ptrdiff_t)i;
        }
    }
    return best;
}

/* The flank of the last crossing that begins at or before `from`. */
static bool find_flank(const rd_step *step, ptrdiff_t from, flank *found)
{
    const double *x = step->samples;
    ptrdiff_t below = from, count = (ptrdiff_t)step->count;
    while (below >= 0 && x[below] >= step->level)
        below--;
    *found = (flank){below, below, below + 1};
    while (found->foot >= 0 && x[found->foot] > step->level / 2)
        found->foot--;
    while (found->top < count && x[found->top] < (1 + step->level) / 2)
        found->top++;
    return found->foot >= 0 && found->top < count && x[below + 1] >= step->level;
}

/* Goes back through the bounces before `found` to the first rise. */
static flank first_flank(const rd_step *step, flank found)
{
    for (ptrdiff_t i = found.foot - 1; i >= 0 && (double)(found.foot - i) <= step->bounce; i--) {
        flank earlier;
        if (step->samples[i] >= (1 + step->level) / 2 && find_flank(step, i, &earlier)) {
            found = earlier;
            i = found.foot;
        }
    }
    return found;
}

/*
 * A bubble just before a step looks like a step with a bubble just after it. Returns how far such
 * pulses reach from `from`, backwards (`way` -1) or forwards (1).
 */
static double reach_of_pulses(const rd_step *step, ptrdiff_t from, int way)
{
    /* A bubble that ends on the flank does not take the signal all the way back. */
    const double *x = step->samples, across = way * step->level + 0.15;
    double margin = fmax(7 * step->noise, 0.2), furthest = way * x[from];
    ptrdiff_t count = (ptrdiff_t)step->count, last = from;
    for (ptrdiff_t i = from; i >= 0 && i < count && (double)((i - last) * way) < step->hold;
         i += way) {
        furthest = fmax(furthest, way * x[i]);
        if (way * x[i] > fmin(across, furthest - margin))
            continue;
        ptrdiff_t begin = i;
        while (i >= 0 && i < count && way * x[i] <= fmin(across, furthest - margin / 2))
            i += way;
        if ((double)((begin - last) * way) <=
            fmax(NEAR * fmax((double)((i - begin) * way), step->bounce),
                 NEAR_IN_HOLDS * step->hold))
            last = i;
    }
    return (double)((last - from) * way);
}

/* How far from `from` the step goes on undisturbed, forwards (`way` 1) or backwards (-1). */
static double undisturbed(const rd_step *step, ptrdiff_t from, int way, double limit)
{
    double margin = fmax(7 * step->noise, 0.01), furthest = way * step->samples[from];
    ptrdiff_t i = from;
    for (; i >= 0 && i < (ptrdiff_t)step->count && (double)((i - from) * way) <= limit; i += way) {
        furthest = fmax(furthest, way * step->samples[i]);
        if (way * step->samples[i] < furthest - margin)
            break;
    }
    return (double)((i - from) * way - 1);
}

/*
 * The step smoothed at any time between samples. The kernel is of fourth order, so that curvature
 * does not move the crossing, and symmetric, so that a symmetric step of any steepness keeps its
 * centre. `gain` is what it leaves of the noise.
 */
static double smoothed(const rd_step *step, double at, double half_width, double *gain)
{
    double sum = 0, weights = 0, squares = 0;
    size_t last = (size_t)fmin(at + half_width, (double)step->count - 1);
    for (size_t i = (size_t)fmax(ceil(at - half_width), 0); i <= last; i++) {
        double x = ((double)i - at) / half_width, bell = 1 - x * x;
        double weight = bell * bell * bell * (3 - 11 * x * x);
        sum += weight * step->samples[i];
        weights += weight;
        squares += weight * weight;
    }
    *gain = sqrt(squares) / weights;
    return sum / weights;
}

/* Newton's method on the smoothed step. Fails if it does not converge near `from`. */
static bool solve(const rd_step *step, double from, view *self)
{
    double half_width = self->half_width, reach = half_width / 8, gain;
    self->at = from;
    for (int round = 0; round < 8 && fabs(self->at - from) < half_width / 2; round++) {
        self->slope = (smoothed(step, self->at + reach, half_width, &gain) -
                       smoothed(step, self->at - reach, half_width, &gain)) /
                      (2 * reach);
        double miss = (smoothed(step, self->at, half_width, &gain) - step->level) / self->slope;
        self->at -= miss;
        if (self->slope > 0 && fabs(miss) < 1e-4) {
            self->u = hypot(step->noise * gain, step->u_level) / self->slope;
            return true;
        }
    }
    return false;
}

/* Widens the kernel while that only lessens the noise: a lopsided step would move instead. */
static view refine(const rd_step *step, double width, double room, view best)
{
    double allowed = INFINITY;
    for (int doubling = 0; doubling < 3 && room >= LEAST_ROOM; doubling++) {
        view wider = {.half_width =
                          fmin(fmax(ldexp(width, doubling) * WIDEST / 4, NARROWEST), room)};
        if (!solve(step, best.at, &wider))
            continue;
        if (fabs(wider.at - best.at) > allowed)
            break;
        best = wider;
        allowed = 3 * wider.u + 0.01; /* a narrow kernel ripples by that from sample to sample */
    }
    return best;
}

typedef struct {
    double count, mean, squares;
} tally;

/* What the kernel makes of the samples from `begin` to `end`, which rest at `level`. */
static tally smooth_rest(const rd_step *step, double begin, double end, double half_width,
                         double level)
{
    /* So far apart, its values are all but independent under white noise. */
    double spacing = round(0.7 * half_width), limit = fmax(6 * step->noise, 0.004), gain;
    tally self = {0};
    for (size_t i = 0; begin + (double)i * spacing + 2 * half_width < end; i++) {
        double at = ceil(begin + half_width - 1) + (double)i * spacing;
        bool bubble = false;
        for (size_t k = (size_t)fmax(at - half_width, 0); (double)k <= at + half_width; k++)
            bubble |= fabs(step->samples[k] - level) > limit;
        if (bubble)
            continue;
        double change = smoothed(step, at, half_width, &gain) - self.mean;
        self.mean += change / ++self.count;
        self.squares += change * change * (1 - 1 / self.count);
    }
    return self;
}

/*
 * Noise that is filtered or drifts does not average out as white noise does. So the crossing's own
 * kernel is run over the rests on either side. The two halves of a rest differ by what is slower
 * than they are long; that also moves the levels, and so counts more than once.
 */
static void judge_noise(const rd_step *step, flank edge, view seen, rd_crossing *crossing)
{
    static const double SLOW_WEIGHT = 4;
    double count = (double)step->count, tail = TAIL * (double)(edge.top - edge.foot);
    double room[2] = {(double)edge.foot - tail, count - (double)edge.top - tail};
    double fast = 0, fast_freedom = 0, slow = 0, slow_freedom = 0;
    for (int side = 0; side < 2; side++) {
        double rest = (double)step->at_rest[side];
        double half = floor(fmin(fmax(room[side], rest / 3), rest) / 2);
        double half_width = fmax(fmin(seen.half_width, half / 8), 1);
        double begin = side ? count - 2 * half : 0;
        tally early = smooth_rest(step, begin, begin + half, half_width, side);
        tally late = smooth_rest(step, begin + half, begin + 2 * half, half_width, side);
        if (early.count < 2 || late.count < 2)
            continue;
        double freedom = early.count + late.count - 2, squares = early.squares + late.squares;
        /* A kernel that had to be narrowed is scaled up as for white noise. */
        fast += squares * half_width / seen.half_width;
        fast_freedom += freedom;
        slow += pow(early.mean - late.mean, 2) / 4 -
                squares / freedom * (1 / early.count + 1 / late.count) / 4;
        slow_freedom++;
    }
    if (slow_freedom == 0)
        return;
    fast = fast / fast_freedom + step->u_level * step->u_level;
    slow = SLOW_WEIGHT * fmax(slow, 0) / slow_freedom;
    rd_estimate noise =
        rd_estimate_widened((rd_estimate){0, sqrt(fast), fast_freedom}, sqrt(slow), slow_freedom);
    crossing->u = noise.u / seen.slope;
    crossing->freedom = noise.freedom;
}

/*
 * What the samples cannot tell of a steep step, as a share of the u of one that has no sample on
 * its flank. The squared rises add up to 1 for that one, and to RESOLVED where a flank spans enough
 * samples. In between, the cube follows the error on sigmoid edges.
 */
static double coarseness(const rd_step *step, ptrdiff_t below)
{
    static const double RESOLVED = 0.2;
    double squares = 0;
    for (ptrdiff_t i = below > 2 ? below - 2 : 0; i <= below + 2 && i + 1 < (ptrdiff_t)step->count;
         i++)
        squares += pow(step->samples[i + 1] - step->samples[i], 2);
    return pow(fmax(fmin(squares, 1) - RESOLVED, 0) / (1 - RESOLVED), 3);
}

rd_crossing rd_step_crossing(const rd_step *step)
{
    flank lasting;
    if (!find_flank(step, best_split(step), &lasting))
        return (rd_crossing){NAN, NAN};
    flank first = first_flank(step, lasting);

    const double *x = step->samples;
    ptrdiff_t below = first.below;
    double width = (double)(first.top - first.foot);
    view seen = {.at = (double)below + (step->level - x[below]) / (x[below + 1] - x[below]),
                 .slope = (x[first.top] - x[first.foot]) / width,
                 .half_width = 1};
    seen.u = hypot(step->noise, step->u_level) / seen.slope;

    double wanted = fmax(WIDEST * width, NARROWEST);
    double room =
        fmin(undisturbed(step, below, -1, wanted), undisturbed(step, below + 1, 1, wanted));
    seen = refine(step, width, room, seen);
    rd_crossing crossing = {seen.at, seen.u};
    judge_noise(step, first, seen, &crossing);

    /* With no sample on its flank, a step may lie anywhere between two. */
    bool sharp = width == 1 && x[first.top] - x[first.foot] > 0.95;
    rd_estimate whole = rd_estimate_widened((rd_estimate){0, crossing.u, crossing.freedom},
                                            UNIFORM * (sharp ? 1 : coarseness(step, below)), 0);
    crossing.u = whole.u;
    crossing.freedom = whole.freedom;

    double bounce = (double)(lasting.below - below);
    crossing.doubt = fmax(reach_of_pulses(step, lasting.below, -1) - bounce,
                          reach_of_pulses(step, lasting.below + 1, 1) + bounce);
    /* A disturbance on the flank moves the crossing, even if it crosses nothing itself. */
    if (width > LEAST_ROOM && room < width / 2)
        crossing.doubt = fmax(crossing.doubt, width / 2);
    return crossing;
}
