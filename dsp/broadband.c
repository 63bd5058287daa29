#include "dsp/broadband.h"

#include <gsl/gsl_interp.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"

enum { SIGNALS = 2, FEWEST_ROWS = 16, SMOOTH_LINES = 16 };

/* A line is excited if it reaches this share of the strongest, and this many times the noise. */
static const double LEAST_SHARE = 0.1, LEAST_SHARE_IF_STATED = 0.01, LEAST_CLARITY = 10;
/* Relative: a point that is less certain than this is left out. */
static const double MOST_UNCERTAINTY = 0.05;
/* Lines this near, relatively, are averaged. The curvature of a modulus then costs under 0.1 %. */
static const double BANDWIDTH = 0.04;

typedef struct {
    const rd_broadband_request *request;
    size_t samples, count;
    double complex *lines[SIGNALS];
    double *amplitudes[SIGNALS];
    double steps[SIGNALS];
    bool *excited, *occupied; /* the lines that can give a point; those that are not noise */
    size_t first, last;       /* of the excited lines */
} record;

/* A periodic spline puts uneven times, and a last period's fraction of a sample, on the grid. */
static void resample(const rd_samples *samples, size_t column, double duration, double *even,
                     size_t count)
{
    double *times = rd_allocate(2 * (samples->rows + 1), sizeof *times);
    double *values = times + samples->rows + 1, step = duration / count;
    size_t knots = 0;
    for (size_t row = 0; row < samples->rows; row++) {
        double time = samples->times[row] - samples->times[0];
        if ((knots > 0 && time <= times[knots - 1]) || time > duration - step / 2)
            continue;
        times[knots] = time;
        values[knots++] = samples->columns[column][row] - samples->columns[column][0];
    }
    times[knots++] = duration;
    gsl_interp *spline = gsl_interp_alloc(gsl_interp_cspline_periodic, knots);
    gsl_interp_accel place = {0};
    bool ready = spline && gsl_interp_init(spline, times, values, knots) == 0;
    for (size_t i = 0; i < count; i++)
        even[i] = ready ? gsl_interp_eval(spline, times, values, i * step, &place) : 0;
    gsl_interp_free(spline);
    free(times);
}

static void measure_lines(record *self, size_t signal)
{
    for (size_t k = 0; k < self->count; k++)
        self->amplitudes[signal][k] = cabs(self->lines[signal][k]);
}

static bool is_tone(const record *self, size_t k)
{
    const double *amplitudes = self->amplitudes[1];
    return self->request->periods ||
           (k + 1 < self->count && amplitudes[k] > 5 * amplitudes[k + 1] &&
            (k == 1 || amplitudes[k] > 5 * amplitudes[k - 1]));
}

/* An exponential chirp of even amplitude has lines that fall as the root of their frequency. */
static double strength(const record *self, size_t signal, size_t k, bool as_tone)
{
    return self->amplitudes[signal][k] * (as_tone ? 1 : sqrt(k));
}

static void mark_candidates(record *self)
{
    const rd_broadband_request *request = self->request;
    for (size_t i = 0; i < request->order_count; i++) {
        size_t k = (size_t)request->orders[i] * request->periods;
        if (k < self->count)
            self->excited[k] = true;
    }
    if (request->order_count)
        return;
    double noise[SIGNALS];
    for (size_t i = 0; i < SIGNALS; i++)
        noise[i] = rd_noise_floor(self->amplitudes[i], self->occupied, self->count, self->count - 1,
                                  self->count / 5);
    for (size_t k = 1; k < self->count; k++)
        self->excited[k] = (!request->periods || k % request->periods == 0) &&
                           !(k + 0.5 < request->lowest * request->duration) &&
                           !(k - 0.5 > request->highest * request->duration) &&
                           !rd_is_mains(k / request->duration) &&
                           self->amplitudes[0][k] > LEAST_CLARITY * noise[0] &&
                           self->amplitudes[1][k] > LEAST_CLARITY * noise[1];
}

/* Either signal can be the driven one, so a line that is strong in either counts. */
static void find_excitation(record *self)
{
    const rd_broadband_request *request = self->request;
    mark_candidates(self);
    double strongest[SIGNALS][2] = {{0}};
    for (size_t k = 1; k < self->count; k++)
        for (size_t i = 0; i < SIGNALS; i++)
            for (int tone = 0; tone < 2 && !rd_is_mains(k / request->duration); tone++)
                strongest[i][tone] = fmax(strongest[i][tone], strength(self, i, k, tone));
    bool stated = request->order_count || isfinite(request->highest);
    double share = stated ? LEAST_SHARE_IF_STATED : LEAST_SHARE;
    for (size_t k = 1; k < self->count; k++) {
        bool tone = is_tone(self, k);
        self->excited[k] &= strength(self, 0, k, tone) > share * strongest[0][tone] ||
                            strength(self, 1, k, tone) > share * strongest[1][tone];
        if (self->excited[k]) {
            self->first = self->first ? self->first : k;
            self->last = k;
        }
    }
    size_t quiet = (size_t)fmin(2.0 * self->last, 0.8 * self->count);
    for (size_t k = 0; k < self->count; k++)
        self->occupied[k] = k == 0 || self->excited[k] || (!request->periods && k < quiet);
}

/* Line k of a ramp that rises by 1 over the record. */
static double complex ramp_line(const record *self, size_t k)
{
    return (-1 + I / tan(M_PI * k / self->samples)) / self->samples;
}

static double noise_near(const record *self, size_t signal, size_t k)
{
    return M_SQRT1_2 * rd_noise_floor(self->amplitudes[signal], self->occupied, self->count, k,
                                      4 * RD_NEARBY_LINES);
}

/*
 * Drift, or a stress that has not died away, leaves a step between the ends of the record. It shows
 * in the lines that the drive leaves empty, and is taken out of all.
 */
static void remove_step(record *self, size_t signal)
{
    double overlap = 0, power = 0;
    for (size_t k = 1; k < self->count; k++) {
        if (self->occupied[k])
            continue;
        double complex ramp = ramp_line(self, k);
        overlap += creal(self->lines[signal][k] * conj(ramp));
        power += creal(ramp * conj(ramp));
    }
    double step = power > 0 ? overlap / power : 0;
    for (size_t k = 1; k < self->count; k++)
        self->amplitudes[signal][k] = cabs(self->lines[signal][k] - step * ramp_line(self, k));
    if (fabs(step) * sqrt(power) > 4 * noise_near(self, signal, 0))
        self->steps[signal] = step;
    for (size_t k = 1; self->request->remove_drift && k < self->count; k++)
        self->lines[signal][k] -= self->steps[signal] * ramp_line(self, k);
    measure_lines(self, signal);
}

/* Fits first = (ratio + slope * distance) * second. Returns what is left of one line's noise. */
static double average_ratio(const record *self, size_t k, double complex *ratio)
{
    size_t reach = is_tone(self, k) ? 0 : (size_t)fmin(BANDWIDTH * k, self->count - 1 - k);
    double weights[3] = {0};
    double complex products[2] = {0};
    for (size_t line = k - reach; line <= k + reach; line++) {
        if (!self->excited[line])
            continue;
        double distance = (double)line - k, power = pow(self->amplitudes[1][line], 2);
        double complex product = self->lines[0][line] * conj(self->lines[1][line]);
        weights[0] += power;
        weights[1] += power * distance;
        weights[2] += power * distance * distance;
        products[0] += product;
        products[1] += product * distance;
    }
    double lever = weights[2] > 0 ? weights[1] / weights[2] : 0;
    double weight = weights[0] - lever * weights[1];
    *ratio = (products[0] - lever * products[1]) / weight;
    return self->amplitudes[1][k] / sqrt(weight);
}

/* Takes from `vector` its part along `unit`. */
static void deflate(double complex *vector, const double complex *unit)
{
    double complex overlap = 0;
    for (size_t i = 0; i < SMOOTH_LINES; i++)
        overlap += conj(unit[i]) * vector[i];
    for (size_t i = 0; i < SMOOTH_LINES; i++)
        vector[i] -= overlap * unit[i];
}

static double normalize(double complex *vector)
{
    double length = 0;
    for (size_t i = 0; i < SMOOTH_LINES; i++)
        length = hypot(length, cabs(vector[i]));
    for (size_t i = 0; length > 0 && i < SMOOTH_LINES; i++)
        vector[i] /= length;
    return length;
}

/*
 * The noise in one line of the first signal, from how the lines around `k` miss a smooth ratio: a
 * parabola over a straight line, which follows a relaxation and a resonance alike.
 */
static double scatter_about_ratio(const record *self, size_t k)
{
    enum { TERMS = 4 };
    size_t span = self->last - self->first + 1;
    if (span < SMOOTH_LINES)
        return 0;
    size_t start = self->first + (size_t)fmin(fmax((double)k - self->first - SMOOTH_LINES / 2.0, 0), span - SMOOTH_LINES);
    double complex columns[TERMS + 1][SMOOTH_LINES] = {{0}};
    size_t used = 0;
    for (size_t i = 0; i < SMOOTH_LINES; i++) {
        if (!self->excited[start + i])
            continue;
        double distance = i - (SMOOTH_LINES - 1) / 2.0;
        double complex first = self->lines[0][start + i], second = self->lines[1][start + i];
        const double complex row[] = {second, second * distance, second * distance * distance,
                                      first * distance, first};
        for (size_t term = 0; term <= TERMS; term++)
            columns[term][i] = row[term];
        used++;
    }
    for (size_t term = 0; term < TERMS; term++) {
        normalize(columns[term]);
        for (size_t later = term + 1; later <= TERMS; later++)
            deflate(columns[later], columns[term]);
    }
    return used > 2 * TERMS ? normalize(columns[TERMS]) / sqrt(2.0 * (used - TERMS)) : 0;
}

/* Likewise for a tone, from the empty lines next to it, less what the second signal explains. */
static double scatter_beside_tone(const record *self, size_t k, double complex ratio)
{
    double power = 0;
    size_t used = 0;
    for (size_t i = 2; i < 8 * RD_CLOSEST_LINES && used < RD_CLOSEST_LINES; i++) {
        size_t line = i % 2 ? k - i / 2 : k + i / 2;
        if (line == 0 || line >= self->count || self->excited[line])
            continue;
        power += pow(cabs(self->lines[0][line] - ratio * self->lines[1][line]), 2);
        used++;
    }
    return used ? sqrt(power / (2.0 * used)) : 0;
}

static bool measure_point(const record *self, size_t k, rd_broadband_point *point)
{
    double complex ratio;
    double averaging = average_ratio(self, k, &ratio), variance = 0;
    point->frequency = k / self->request->duration;
    point->is_tone = is_tone(self, k);
    /* The empty lines tell the noise best, but lie far off. The ratio's own tell what is here. */
    double noises[SIGNALS] = {noise_near(self, 0, k), noise_near(self, 1, k)};
    double scatter =
        point->is_tone ? scatter_beside_tone(self, k, ratio) : scatter_about_ratio(self, k);
    point->roughness = 0;
    if (scatter > RD_CLEARLY_MORE * hypot(noises[0], cabs(ratio) * noises[1])) {
        noises[0] = sqrt(pow(scatter, 2) - pow(cabs(ratio) * noises[1], 2));
        point->roughness = M_SQRT2 * scatter / cabs(ratio * self->lines[1][k]);
    }
    for (size_t i = 0; i < SIGNALS; i++) {
        double complex phasor = self->lines[1][k] * (i == 0 ? ratio : 1);
        double noise = averaging * noises[i];
        /* Between periods a step can only be drift, and that is gone once it is taken out. */
        bool mended = self->request->periods > 1 && self->request->remove_drift;
        double leak = mended ? 0 : fabs(self->steps[i]) * cabs(ramp_line(self, k));
        point->signals[i].phasor = phasor;
        point->signals[i].noise = noise;
        point->signals[i].leak = leak;
        variance += (noise * noise + leak * leak) / creal(phasor * conj(phasor));
    }
    return sqrt(variance) < MOST_UNCERTAINTY;
}

/* The line at `centre`, unless the band from `low` to `high` has one that is twice as strong. */
static size_t line_in_band(const record *self, double low, double centre, double high)
{
    size_t middle = (size_t)lround(centre), best = middle;
    double most = self->excited[middle] ? 2 * self->amplitudes[1][middle] : 0;
    for (size_t k = (size_t)ceil(low); k < high && k <= self->last; k++)
        if (self->excited[k] && self->amplitudes[1][k] > most) {
            most = self->amplitudes[1][k];
            best = k;
        }
    return best;
}

/* Every tone, and of a continuous spectrum the lines that are evenly spaced in log. */
static bool *choose_lines(const record *self)
{
    bool *chosen = rd_allocate(self->count, sizeof *chosen);
    double span = (double)self->last / self->first;
    size_t bands = (size_t)fmax(1, round(log10(span) * self->request->points_per_decade));
    double half = pow(span, 0.5 / bands);
    chosen[self->first] = chosen[self->last] = true;
    for (size_t band = 1; band < bands; band++) {
        double centre = self->first * pow(half, 2.0 * band);
        chosen[line_in_band(self, centre / half, centre, centre * half)] = true;
    }
    for (size_t k = self->first; k <= self->last; k++)
        chosen[k] = self->excited[k] && (chosen[k] || is_tone(self, k));
    return chosen;
}

static rd_broadband_point *measure_points(const record *self, size_t *count)
{
    rd_broadband_point *points = NULL;
    size_t capacity = 0;
    bool *chosen = choose_lines(self);
    for (size_t k = self->first; k <= self->last; k++) {
        if (!chosen[k])
            continue;
        points = rd_reserve(points, &capacity, *count + 1, sizeof *points);
        *count += measure_point(self, k, &points[*count]);
    }
    free(chosen);
    return points;
}

rd_broadband_point *rd_broadband_analyze(const rd_samples *samples,
                                         const rd_broadband_request *request,
                                         rd_transform *transform, size_t *count)
{
    *count = 0;
    if (samples->rows < FEWEST_ROWS)
        return NULL;
    record self = {.request = request, .samples = samples->rows, .count = samples->rows / 2};
    self.excited = rd_allocate(2 * self.count, sizeof(bool));
    self.occupied = self.excited + self.count;
    for (size_t i = 0; i < SIGNALS; i++) {
        resample(samples, i, request->duration, rd_transform_input(transform, self.samples),
                 self.samples);
        self.lines[i] = rd_allocate(self.count, sizeof(double complex));
        self.amplitudes[i] = rd_allocate(self.count, sizeof(double));
        memcpy(self.lines[i], rd_transform_run(transform), self.count * sizeof(double complex));
        measure_lines(&self, i);
    }
    find_excitation(&self);
    rd_broadband_point *points = NULL;
    if (self.first) {
        for (size_t i = 0; i < SIGNALS; i++)
            remove_step(&self, i);
        points = measure_points(&self, count);
    }
    for (size_t i = 0; i < SIGNALS; i++) {
        free(self.lines[i]);
        free(self.amplitudes[i]);
    }
    free(self.excited);
    return points;
}
