#include "dsp/broadband.h"

#include <math.h>

#include "base/memory.h"
#include "dsp/record_lines.h"
#include "dsp/scatter.h"

enum { SIGNALS = 2, FEWEST_ROWS = 16 };

/* A line is excited if it reaches this share of the strongest, and this many times the noise. */
static const double LEAST_SHARE = 0.1, LEAST_SHARE_IF_STATED = 0.01, LEAST_CLARITY = 10;
/* Relative: a point that is less certain than this is left out. */
static const double MOST_UNCERTAINTY = 0.05;
/* Lines this near, relatively, are averaged. */
static const double BANDWIDTH = 0.04;

typedef struct {
    const rd_broadband_request *request;
    size_t samples, count;
    rd_record_lines signals[SIGNALS];
    double *amplitudes[SIGNALS];
    double steps[SIGNALS];
    bool *excited, *occupied; /* the lines that can give a point; those that are not noise */
    size_t first, last;       /* of the excited lines */
} record;

static void measure_lines(record *self, size_t signal)
{
    for (size_t k = 0; k < self->count; k++)
        self->amplitudes[signal][k] = cabs(self->signals[signal].lines[k]);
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

static void mark_stated_tones(record *self)
{
    for (size_t i = 0; i < self->request->order_count; i++) {
        size_t k = (size_t)self->request->orders[i] * self->request->periods;
        if (k < self->count)
            self->excited[k] = true;
    }
}

static void mark_candidates(record *self)
{
    const rd_broadband_request *request = self->request;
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
    if (request->order_count == 0)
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
        overlap += creal(self->signals[signal].lines[k] * conj(ramp));
        power += creal(ramp * conj(ramp));
    }
    double step = power > 0 ? overlap / power : 0;
    for (size_t k = 1; k < self->count; k++)
        self->amplitudes[signal][k] =
            cabs(self->signals[signal].lines[k] - step * ramp_line(self, k));
    if (fabs(step) * sqrt(power) > 4 * noise_near(self, signal, 0))
        self->steps[signal] = step;
    for (size_t k = 1; self->request->remove_drift && k < self->count; k++)
        self->signals[signal].lines[k] -= self->steps[signal] * ramp_line(self, k);
    measure_lines(self, signal);
}

/* Fits the ratio as a parabola in the distance from `k`. Returns what is left of a line's noise. */
static double average_ratio(const record *self, size_t k, double complex *ratio)
{
    const double complex *first = self->signals[0].lines, *second = self->signals[1].lines;
    size_t reach = is_tone(self, k) ? 0 : (size_t)fmin(BANDWIDTH * k, self->count - 1 - k);
    size_t used = 0;
    double moments[5] = {0};
    double complex products[3] = {0};
    for (size_t line = k - reach; line <= k + reach; line++) {
        if (!self->excited[line])
            continue;
        for (size_t degree = 0; degree < RD_COUNT(moments); degree++) {
            double lever = pow((double)line - k, degree);
            moments[degree] += pow(self->amplitudes[1][line] / self->amplitudes[1][k], 2) * lever;
            if (degree < RD_COUNT(products))
                products[degree] +=
                    first[line] / second[k] * conj(second[line] / second[k]) * lever;
        }
        used++;
    }
    *ratio = first[k] / second[k];
    if (used <= RD_COUNT(products))
        return 1;
    /* Cramer's rule, for the constant term alone. */
    const double *m = moments;
    double minors[] = {m[2] * m[4] - m[3] * m[3], m[2] * m[3] - m[1] * m[4],
                       m[1] * m[3] - m[2] * m[2]};
    double determinant = m[0] * minors[0] + m[1] * minors[1] + m[2] * minors[2];
    *ratio =
        (minors[0] * products[0] + minors[1] * products[1] + minors[2] * products[2]) / determinant;
    return sqrt(minors[0] / determinant);
}

static rd_scatter scatter_near(const record *self, size_t k, double complex ratio,
                               const double floors[SIGNALS])
{
    rd_spectrum_pair pair = {self->signals[0].lines,
                             self->signals[1].lines,
                             self->excited,
                             self->count,
                             {floors[0], floors[1]}};
    if (!is_tone(self, k))
        return rd_scatter_about_ratio(&pair, k, self->first, self->last);
    size_t stride = self->request->periods ? self->request->periods : self->first;
    return rd_scatter_beside_tone(&pair, k, stride, ratio);
}

/* The group delay of the driven signal, as a share of the record. */
static double moment_of(const record *self, size_t driven, size_t k)
{
    const double complex *lines = self->signals[driven].lines;
    double complex turn = 0;
    for (size_t line = k > 2 ? k - 1 : 2; line <= k + 2 && line < self->count; line++)
        turn -= lines[line - 1] * conj(lines[line]);
    return 0.5 + carg(turn) / (2 * M_PI);
}

/* The most that the step between the record's ends can have left in a line. */
static double leak_into(const record *self, size_t signal, size_t k)
{
    const rd_record_lines *own = &self->signals[signal];
    double step = self->steps[signal], left = fabs(step);
    if (self->request->remove_drift) {
        /* Between periods a step can only be drift. After a chirp, drift keeps its slope and a
         * strain that has flowed lies still: both go out whole, but a relaxation leaves a kink. */
        double kink = fabs(own->last_slope - step);
        if (signal == 1)
            kink = fmin(kink, fabs(own->last_slope));
        left = self->request->periods > 1
                   ? 0
                   : fmin(left, hypot(kink, own->u_last_slope) / (2 * M_PI * k));
    }
    return left * cabs(ramp_line(self, k));
}

static bool measure_point(const record *self, size_t k, const double floors[SIGNALS],
                          rd_broadband_point *point)
{
    double complex ratio;
    double averaging = average_ratio(self, k, &ratio), variance = 0;
    point->frequency = k / self->request->duration;
    /* The empty lines lie far off, and only share out the noise that the ratio shows here. */
    rd_scatter scatter = scatter_near(self, k, ratio, floors);
    double widening = scatter.noise.u / hypot(floors[0], cabs(ratio) * floors[1]);
    point->freedom = isfinite(widening) ? scatter.noise.freedom : 0;
    widening = isfinite(widening) ? widening : 1;
    point->roughness =
        scatter.rough ? M_SQRT2 * scatter.noise.u / cabs(ratio * self->signals[1].lines[k]) : 0;
    /* A chirp's amplitude is that of the driven signal, which is the one that keeps it best. */
    double complex phasors[SIGNALS] = {ratio * self->signals[1].lines[k],
                                       self->signals[1].lines[k]};
    size_t driven = self->signals[1].fullness >= self->signals[0].fullness;
    point->moment = is_tone(self, k) ? NAN : moment_of(self, driven, k);
    double scale = is_tone(self, k) ? 1 : self->signals[driven].amplitude / cabs(phasors[driven]);
    for (size_t i = 0; i < SIGNALS; i++) {
        double complex phasor = scale * phasors[i];
        double noise = scale * averaging * widening * floors[i],
               leak = scale * leak_into(self, i, k);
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
    size_t capacity = 0, floors_line = 0;
    double floors[SIGNALS] = {0};
    bool *chosen = choose_lines(self);
    for (size_t k = self->first; k <= self->last; k++) {
        if (!chosen[k])
            continue;
        /* The empty lines can be a long search away, so close tones share one. */
        if (k > 1.05 * floors_line) {
            floors_line = k;
            for (size_t i = 0; i < SIGNALS; i++)
                floors[i] = noise_near(self, i, k);
        }
        points = rd_reserve(points, &capacity, *count + 1, sizeof *points);
        *count += measure_point(self, k, floors, &points[*count]);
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
    mark_stated_tones(&self);
    for (size_t i = 0; i < SIGNALS; i++) {
        self.signals[i] =
            rd_record_lines_measure(samples, i, request->duration, self.excited, transform);
        self.amplitudes[i] = rd_allocate(self.count, sizeof(double));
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
        free(self.signals[i].lines);
        free(self.amplitudes[i]);
    }
    free(self.excited);
    return points;
}
