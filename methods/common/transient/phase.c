#include "methods/common/transient/phase.h"

#include <math.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "dsp/noise.h"

enum { FEW_ROWS = 8, CUBIC_TERMS = 4 };
/* A step has arrived within this share of it; less near if the rest is corrected, or at the worst.
 */
static const double ARRIVED = 0.005, NEARLY_ARRIVED = 0.02, ROUGHLY_ARRIVED = 0.05;
/* Its size is wanted this well, but not if that takes more seconds than this. */
static const double LEVEL_NOISE = 0.003, PATIENCE = 1;
/* In standard deviations: how far noise alone takes a row, and a clear signal. */
static const double NOISE_REACH = 6, CLEAR = 30;
/* Any ringing that has begun turns back within this multiple of the time. */
static const double QUIET_SPAN = 3, QUIET_STRIDE = 1.12;
/* What arithmetic alone leaves of a signal. */
static const double ROUNDING = 1e-13;

typedef struct {
    double time, value;
} sample;

size_t rd_step_phase_row_at(const rd_step_phase *self, double time)
{
    size_t low = 0, high = self->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (self->rows[middle].time < time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* From how far each sample lies off the line through its neighbours, which no ramp does. */
static double noise_of(const sample *samples, size_t count)
{
    double squares = 0;
    for (const sample *at = samples + 1; at + 1 < samples + count; at++) {
        double share = rd_either((at->time - at[-1].time) / (at[1].time - at[-1].time), 0.5);
        squares += pow(at->value - at[-1].value - share * (at[1].value - at[-1].value), 2) / 1.5;
    }
    return count > 2 ? sqrt(squares / (count - 2)) : 0;
}

/* The imposed quantity's way from its old level, in the first `count` rows. To free(). */
static sample *progress_of(const rd_step_phase *self, size_t count)
{
    sample *samples = rd_allocate(count, sizeof *samples), last = {self->begin, 0};
    for (size_t i = 0; i < count; i++) {
        sample now = {self->rows[i].time, self->rows[i].values[self->imposed]};
        if (!self->differentiates) {
            samples[i] = (sample){now.time, now.value - self->before};
        } else if (now.time > last.time) {
            samples[i] = (sample){(now.time + last.time) / 2,
                                  (now.value - last.value) / (now.time - last.time)};
            last = now;
        } else {
            samples[i] = (sample){now.time, i ? samples[i - 1].value : 0};
        }
    }
    return samples;
}

/* How many samples it takes until the rest are within `band` of `level`, noise apart. */
static size_t count_rising(const sample *samples, size_t late, size_t count, double level,
                           double band)
{
    for (size_t i = late; i-- > 0;) {
        size_t after = count - i - 1 < FEW_ROWS ? count - i - 1 : FEW_ROWS;
        double reach = fmax(band, NOISE_REACH * noise_of(&samples[i + 1], after));
        if (fabs(samples[i].value - level) > reach &&
            (i == 0 || fabs(samples[i - 1].value - level) > reach))
            return i + 1;
    }
    return 0;
}

/* A step that takes time acts, to first order, as a sharp one at its mean time. */
static void time_step(rd_step_phase *self, const sample *samples, size_t last)
{
    double step = self->level - self->before, mean = 0, square = 0, unresolved = self->u_begin;
    sample previous = {self->begin, 0};
    for (size_t i = 0; i <= last; i++) {
        sample now = {samples[i].time, i < last ? samples[i].value : step};
        double share = (now.value - previous.value) / step;
        double time = i ? (now.time + previous.time) / 2 - self->begin : 0;
        mean += share * time;
        square += share * time * time;
        if (share > 0.5)
            unresolved = fmax(unresolved, (now.time - previous.time) / sqrt(12));
        previous = now;
    }
    double noise = self->noise / fabs(step) * (samples[last].time - self->begin) / sqrt(last + 1);
    self->origin = self->begin + mean;
    self->variance = square - mean * mean;
    self->u_origin = hypot(unresolved, self->differentiates ? noise / sqrt(last + 1) : noise);
}

static bool try_step(rd_step_phase *self, const sample *samples, size_t count, bool insists)
{
    double span = samples[count - 1].time - self->begin, step = 0;
    size_t late = count / 2;
    while (late + 3 < count && samples[late].time - self->begin < span / 2)
        late++;
    double rows = (double)(count - late), noise = noise_of(&samples[late], count - late);
    for (size_t i = late; i < count; i++)
        step += samples[i].value / rows;
    double u = noise / (self->differentiates ? rows : sqrt(rows)) / fabs(step);
    if (!(u < (insists || span > PATIENCE ? 0.5 / RD_SIGNIFICANT : LEVEL_NOISE)))
        return false;
    /* A few rows may agree by chance, above all if they are rounded. The noise at rest knows
     * better. */
    double length = (samples[count - 1].time - samples[late].time) * rows / (rows - 1);
    if (fabs(step) * (self->differentiates ? length / sqrt(rows) : 1) <
        NOISE_REACH * self->density_at_rest / sqrt(length))
        return false;
    double share = insists ? ROUGHLY_ARRIVED : self->is_corrected ? NEARLY_ARRIVED : ARRIVED;
    double band = fmax(share * fabs(step), NOISE_REACH * noise);
    size_t rising = count_rising(samples, late, count, step, band);
    double rise = rising ? samples[rising - 1].time - self->begin : 0;
    if (rise > span / (insists ? 3 : 4) || (rising == late && late > 1))
        return false;

    /* Noise may hide the rise from each row, but not from their sum. */
    bool is_hidden = band > ROUGHLY_ARRIVED * fabs(step) && !self->begins_at_step;
    size_t last = rising;
    while (last + 1 < count &&
           samples[last].time - self->begin < fmax(2 * rise, is_hidden * span / 4))
        last++;
    self->level = self->before + step;
    self->noise = noise;
    self->origin = self->begin;
    self->u_origin = self->u_begin;
    if (!self->begins_at_step || samples[0].value / step < 0.5)
        time_step(self, samples, last);
    /* What is left of the rise falls with the square of the time since. */
    double arrived = rising ? self->begin + rise - self->origin : 0;
    if (is_hidden)
        arrived = fmax(arrived, 2 * (self->origin - self->begin));
    self->u_origin = hypot(self->u_origin, u * (samples[last].time - self->origin));
    double margin = self->is_corrected ? 2.6 : 2; /* since its step has only nearly arrived */
    self->rise_end = self->begins_at_step && rising == 1 ? arrived : margin * fabs(arrived);
    self->position_at_origin =
        self->begins_at_step
            ? self->rows[last].values[self->imposed] - step * (self->rows[last].time - self->origin)
            : 0;
    return true;
}

static bool has_step_within(rd_step_phase *self, size_t count, bool insists)
{
    sample *samples = progress_of(self, count);
    bool found = try_step(self, samples, count, insists);
    free(samples);
    return found;
}

void rd_step_phase_find_step(rd_step_phase *self, bool is_whole)
{
    for (size_t count; !self->has_step; self->tried = count) {
        count = self->tried + FEW_ROWS + self->tried / 16;
        if (count > self->count)
            break;
        self->has_step = has_step_within(self, count, false);
    }
    if (!self->has_step && is_whole && self->count >= 3)
        self->has_step = has_step_within(self, self->count, true);
}

bool rd_step_phase_is_held(const rd_step_phase *self)
{
    sample *samples = progress_of(self, self->count);
    double step = self->level - self->before;
    double band = fmax(ROUGHLY_ARRIVED * fabs(step), NOISE_REACH * self->noise);
    size_t near = 0, first = rd_step_phase_row_at(self, self->origin + self->rise_end);
    for (size_t i = first; i < self->count; i++)
        near += fabs(samples[i].value - step) <= band;
    free(samples);
    return 4 * near > 3 * (self->count - first);
}

/* Whether a sample lies too far under the least rising, concave curve that covers them all. */
static bool sags(const sample *samples, size_t count, double tolerance, double reach)
{
    sample *hull = rd_allocate(count + 1, sizeof *hull), *top = hull;
    for (const sample *at = samples; at < samples + count; at++) {
        sample next = {at->time, fmax(at->value, top->value)};
        while (top > hull && (top->value - top[-1].value) * (next.time - top[-1].time) <=
                                 (next.value - top[-1].value) * (top->time - top[-1].time))
            top--;
        *++top = next;
    }
    bool found = false;
    const sample *left = hull;
    for (const sample *at = samples; at < samples + count && !found; at++) {
        while (left + 1 < top && left[1].time < at->time)
            left++;
        double share = (at->time - left->time) / (left[1].time - left->time);
        double cover = left->value + share * (left[1].value - left->value);
        found = cover - at->value > tolerance * fabs(at->value) + reach;
    }
    free(hull);
    return found;
}

static void judge_stretch(rd_step_phase *self, size_t column, size_t first, size_t end,
                          double tolerance)
{
    size_t count = end - first;
    sample *samples = rd_allocate(count, sizeof *samples);
    double sense = copysign(1, self->rows[end - 1].values[column]);
    for (size_t i = 0; i < count; i++)
        samples[i] = (sample){self->rows[first + i].time - self->origin,
                              sense * self->rows[first + i].values[column]};
    double noise = noise_of(samples, count);
    bool rings = sags(samples, count, tolerance / 2, NOISE_REACH * noise);
    self->rings |= rings;
    self->is_quiet = !rings && samples[0].value > CLEAR * noise;
    free(samples);
}

void rd_step_phase_find_quiet(rd_step_phase *self, size_t column, double tolerance, bool is_whole)
{
    while (!self->is_quiet && self->quiet_row < self->count) {
        size_t first = self->quiet_row;
        double time = self->rows[first].time - self->origin;
        size_t end = rd_step_phase_row_at(self, self->origin + QUIET_SPAN * time) + 1;
        end = end < first + FEW_ROWS ? first + FEW_ROWS : end;
        self->ringing_end = time;
        if (end > self->count && !is_whole)
            return;
        if (end > self->count && first > 0 && self->count < first + FEW_ROWS)
            break;
        if (time > self->rise_end)
            judge_stretch(self, column, first, end < self->count ? end : self->count, tolerance);
        size_t next = rd_step_phase_row_at(self, self->origin + QUIET_STRIDE * time);
        if (!self->is_quiet)
            self->quiet_row = next > first ? next : first + 1;
    }
    if (!self->is_quiet && is_whole)
        self->ringing_end = INFINITY;
}

/* A polynomial: its value at each row, and its value and first two derivatives at 0. */
typedef struct {
    double *at_rows, at_zero[3], norm;
} polynomial;

/* Makes `older` the orthogonal polynomial that follows `newer`, by Stieltjes's recurrence. */
static void raise_degree(polynomial *older, const polynomial *newer, const double *x, size_t count)
{
    double shift = 0, back = older->norm > 0 ? newer->norm / older->norm : 0;
    for (size_t i = 0; i < count; i++)
        shift += x[i] * newer->at_rows[i] * newer->at_rows[i] / newer->norm;
    older->norm = 0;
    for (size_t i = 0; i < count; i++) {
        older->at_rows[i] = (x[i] - shift) * newer->at_rows[i] - back * older->at_rows[i];
        older->norm += older->at_rows[i] * older->at_rows[i];
    }
    for (int order = 0; order < 3; order++)
        older->at_zero[order] = (order ? order * newer->at_zero[order - 1] : 0) -
                                shift * newer->at_zero[order] - back * older->at_zero[order];
}

static rd_noise noise_in(const double *residuals, const double *weights, size_t count, size_t terms,
                         bool averages)
{
    double squares = 0, gain = 0;
    for (size_t i = 0; i < count; i++) {
        squares += residuals[i] * residuals[i];
        gain += weights ? weights[i] * weights[i] : 1.0 / count;
    }
    if (count <= terms)
        return (rd_noise){NAN, 0};
    return averages && weights && squares > 0
               ? rd_noise_of_sum(residuals, weights, count, terms)
               : (rd_noise){sqrt(gain * squares / (count - terms)), (double)(count - terms)};
}

rd_local_curve rd_step_phase_curve(const rd_step_phase *self, size_t column, size_t first,
                                   size_t end, double origin, double time, bool averages)
{
    size_t count = end - first, distinct = 0;
    double *x = rd_allocate(6 * count, sizeof *x), *residuals = x + count;
    double *weights[] = {x + 2 * count, x + 3 * count}, at_zero[3] = {0};
    polynomial pair[] = {{x + 4 * count, {1}, (double)count}, {x + 5 * count}};
    for (size_t i = 0; i < count; i++) {
        x[i] = log((self->rows[first + i].time - origin) / time);
        distinct += i == 0 || x[i] > x[i - 1];
        residuals[i] = self->rows[first + i].values[column];
        pair[0].at_rows[i] = 1;
    }
    size_t terms = distinct < CUBIC_TERMS ? distinct : CUBIC_TERMS;
    for (size_t term = 0; term < terms; term++) {
        const polynomial *own = &pair[term % 2];
        double coefficient = 0;
        for (size_t i = 0; i < count; i++)
            coefficient += residuals[i] * own->at_rows[i] / own->norm;
        for (size_t i = 0; i < count; i++) {
            residuals[i] -= coefficient * own->at_rows[i];
            for (size_t order = 0; order < RD_COUNT(weights); order++)
                weights[order][i] += own->at_zero[order] * own->at_rows[i] / own->norm;
        }
        for (int order = 0; order < 3; order++)
            at_zero[order] += coefficient * own->at_zero[order];
        raise_degree(&pair[1 - term % 2], own, x, count);
    }
    rd_noise level = noise_in(residuals, averages ? weights[0] : NULL, count, terms, averages);
    rd_noise slope = noise_in(residuals, weights[1], count, terms, false);
    free(x);
    /* Rows that were rounded to one value tell nothing of their noise. */
    if (level.u < ROUNDING * fabs(at_zero[0]))
        level.u = slope.u = NAN;
    return (rd_local_curve){{at_zero[0], level.u, level.freedom},
                            {at_zero[1] / time, slope.u / time, slope.freedom},
                            (at_zero[2] - at_zero[1]) / (time * time)};
}
