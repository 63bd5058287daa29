#include "dsp/crossing.h"

#include <math.h>
#include <stdbool.h>

/* Half widths of the kernel: the widest in widths of the flank, and the narrowest in samples. */
static const double WIDEST = 2.5, NARROWEST = 5.25;
/* With fewer undisturbed samples to either side, a straight line between two does better. */
static const double LEAST_ROOM = 3.5;
static const double UNIFORM = 0.28867513459481287; /* the deviation of a unit interval */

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

/* Newton's method on the smoothed step. Fails if it does not converge near `at`. */
static bool solve(const rd_step *step, double half_width, double *at, double *u)
{
    double guess = *at, reach = half_width / 8, gain;
    for (int round = 0; round < 8 && fabs(guess - *at) < half_width / 2; round++) {
        double slope = (smoothed(step, guess + reach, half_width, &gain) -
                        smoothed(step, guess - reach, half_width, &gain)) /
                       (2 * reach);
        double miss = (smoothed(step, guess, half_width, &gain) - step->level) / slope;
        guess -= miss;
        if (slope > 0 && fabs(miss) < 1e-4) {
            *at = guess;
            *u = hypot(step->noise * gain, step->u_level) / slope;
            return true;
        }
    }
    return false;
}

/* Widens the kernel while that only lessens the noise: a lopsided step would move instead. */
static void refine(const rd_step *step, double width, double room, double *at, double *u)
{
    double allowed = INFINITY;
    for (int doubling = 0; doubling < 3 && room >= LEAST_ROOM; doubling++) {
        double half_width = fmin(fmax(ldexp(width, doubling) * WIDEST / 4, NARROWEST), room);
        double wider = *at, u_wider;
        if (!solve(step, half_width, &wider, &u_wider))
            continue;
        if (fabs(wider - *at) > allowed)
            return;
        *at = wider;
        *u = u_wider;
        allowed =
            3 * u_wider + 0.01; /* a narrow kernel ripples by up to that from sample to sample */
    }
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

double rd_step_crossing(const rd_step *step, double *u)
{
    flank lasting;
    if (!find_flank(step, best_split(step), &lasting))
        return NAN;
    flank first = first_flank(step, lasting);

    const double *x = step->samples;
    ptrdiff_t below = first.below;
    double width = (double)(first.top - first.foot);
    double at = (double)below + (step->level - x[below]) / (x[below + 1] - x[below]);
    *u = hypot(step->noise, step->u_level) * width / (x[first.top] - x[first.foot]);

    double wanted = fmax(WIDEST * width, NARROWEST);
    double room =
        fmin(undisturbed(step, below, -1, wanted), undisturbed(step, below + 1, 1, wanted));
    refine(step, width, room, &at, u);

    /* With no sample on its flank, a step may lie anywhere between two. */
    bool sharp = width == 1 && x[first.top] - x[first.foot] > 0.95;
    double bounce = (double)(lasting.foot - first.foot);
    *u = hypot(*u, UNIFORM * hypot(sharp ? 1 : coarseness(step, below), bounce));
    return at;
}
