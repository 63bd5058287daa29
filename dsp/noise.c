#include "dsp/noise.h"

#include <math.h>
#include <stdbool.h>

#include "base/memory.h"

/* Lines are gathered in bands, four to the octave. The spectra's bends are two to the octave. */
enum { BANDS = 64, BANDS_PER_OCTAVE = 4, MOST_BENDS = 24 };
/* A record is judged by this many of its slowest cosines, or by more if the weights reach there. */
enum { USUAL_LINES = 128, MOST_LINES = 512, AT_ONCE = 16 };
/* A mean counts as the cosine of this many half cycles. For 1/f noise, that is a zero which was
 * right within some ten lengths of the record. */
static const double LINE_OF_A_MEAN = 0.3;

typedef struct {
    rd_noise_line bands[BANDS];
    size_t count;
    double lowest, highest, freedom;
} spectrum;

static spectrum gather(const rd_noise_line *lines, size_t count)
{
    spectrum self = {.lowest = INFINITY};
    for (size_t i = 0; i < count; i++)
        if (lines[i].freedom > 0) {
            self.lowest = fmin(self.lowest, lines[i].frequency);
            self.highest = fmax(self.highest, lines[i].frequency);
            self.freedom += lines[i].freedom;
        }
    for (size_t i = 0; i < count; i++) {
        if (!(lines[i].freedom > 0))
            continue;
        double place = BANDS_PER_OCTAVE * log2(lines[i].frequency / self.lowest);
        rd_noise_line *band = &self.bands[(size_t)fmin(place, BANDS - 1)];
        band->frequency += lines[i].freedom * lines[i].frequency;
        band->power += lines[i].freedom * lines[i].power;
        band->freedom += lines[i].freedom;
    }
    for (size_t i = 0; i < BANDS; i++) {
        rd_noise_line band = self.bands[i];
        if (band.freedom > 0)
            self.bands[self.count++] = (rd_noise_line){band.frequency / band.freedom,
                                                       band.power / band.freedom, band.freedom};
    }
    return self;
}

/* One factor of a spectrum: the frequency to some power, plus a constant that bends it. */
typedef struct {
    double seen[BANDS], response[BANDS];
    double logarithm; /* its part in the likelihood */
} factor;

static double raised(double x, int order)
{
    return order == 1 ? x : order == 2 ? x * x : x * x * x * x;
}

/* What each shape says of the result. */
typedef struct {
    const spectrum *seen, *response;
    struct {
        double weight, deviation; /* the weight is a logarithm until all are in */
    } shapes[1 + MOST_BENDS * (MOST_BENDS + 3)];
    size_t count;
} verdicts;

static void bend(const verdicts *self, factor *bent, int order, double frequency)
{
    double constant = raised(frequency, order);
    bent->logarithm = 0;
    for (size_t i = 0; i < self->seen->count; i++) {
        bent->seen[i] = raised(self->seen->bands[i].frequency, order) + constant;
        bent->logarithm += self->seen->bands[i].freedom / 2 * log(bent->seen[i]);
    }
    for (size_t i = 0; i < self->response->count; i++)
        bent->response[i] = raised(self->response->bands[i].frequency, order) + constant;
}

/*
 * A shape is flat below its corner, then falls as a power of the frequency, and is flat again above
 * its knee. Its scale is integrated out, as in restricted likelihood.
 */
static void weigh(verdicts *self, const factor *corner, const factor *knee, double prior)
{
    const spectrum *seen = self->seen, *response = self->response;
    double scale = 0, variance = 0;
    for (size_t i = 0; i < seen->count; i++)
        scale += seen->bands[i].freedom * seen->bands[i].power * corner->seen[i] / knee->seen[i];
    for (size_t i = 0; i < response->count; i++)
        variance += response->bands[i].freedom * knee->response[i] / corner->response[i];
    self->shapes[self->count].weight =
        log(prior) + corner->logarithm - knee->logarithm - seen->freedom / 2 * log(scale);
    self->shapes[self->count++].deviation = sqrt(variance * scale / seen->freedom);
}

/* What is assumed of the noise below the lines. */
typedef struct {
    double corner;  /* few spectra but 1/f keep rising below this */
    double odds;    /* a factor on the priors of 1/f noise and of a random walk */
    double sinking; /* the prior of 1/f noise that soon sinks under a white floor */
} slow_noise;

/*
 * The priors lean to white noise, since a few lines always leave room for something slower. They
 * are set so that each kind of noise is covered, as tests/coverage shows.
 */
static void weigh_all(verdicts *self, slow_noise slow)
{
    double lowest = fmin(self->seen->lowest, fmax(self->response->lowest, 2 * slow.corner));
    int bends = (int)fmin(2 * log2(self->seen->highest / lowest) + 3, MOST_BENDS);
    factor flicker = {0}, walk = {0}, knee = {0};
    factor filters[MOST_BENDS + 1] = {0}, steep_filters[MOST_BENDS + 1] = {0};
    bend(self, &flicker, 1, 0);
    bend(self, &walk, 2, slow.corner);
    weigh(self, &flicker, &flicker, 30);
    for (int k = 1; k <= bends; k++) {
        /* The last of each kind has no floor in sight. */
        double frequency = k < bends ? lowest * exp2(k / 2.0) : 16 * self->seen->highest;
        double prior = k < bends ? 1.0 / bends : 1;
        bend(self, &knee, 1, frequency);
        bend(self, &filters[k], 2, frequency);
        bend(self, &steep_filters[k], 4, frequency);
        double sinks = frequency < self->seen->highest / 3 ? slow.sinking : 0.7 * slow.odds;
        weigh(self, &flicker, &knee, k < bends ? sinks * prior : 4 * slow.odds);
        weigh(self, &walk, &filters[k], slow.odds * prior / 2);
        for (int c = 1; c < k; c++) {
            double corner = lowest * exp2(c / 2.0);
            double fading = raised(raised(fmin(corner / slow.corner, 1), 4), 2);
            weigh(self, &filters[c], &filters[k], fading * prior / (k - 1));
            /* A steep filter's corner must be in sight: below the lines it could mean anything. */
            if (corner > fmax(2 * self->seen->lowest, slow.corner))
                weigh(self, &steep_filters[c], &steep_filters[k], prior / (k - 1));
        }
    }
}

/* Makes the weights add up to 1, and drops the shapes that have next to none. */
static void keep_likely(verdicts *self)
{
    double greatest = -INFINITY, sum = 0;
    for (size_t i = 0; i < self->count; i++)
        greatest = fmax(greatest, self->shapes[i].weight);
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++)
        if (self->shapes[i].weight > greatest - 9) {
            self->shapes[kept] = self->shapes[i];
            sum += self->shapes[kept++].weight = exp(self->shapes[i].weight - greatest);
        }
    self->count = kept;
    for (size_t i = 0; i < kept; i++)
        self->shapes[i].weight /= sum;
}

/* The size that the mixture of the shapes' Gaussians exceeds with this chance. Newton's method
 * cannot overshoot here, since the chance is convex in the size. */
static double size_exceeded(const verdicts *self, double chance, double size)
{
    for (int round = 0; round < 40; round++) {
        double excess = -chance, density = 0;
        for (size_t i = 0; i < self->count; i++) {
            double per_size = M_SQRT1_2 / self->shapes[i].deviation, z = size * per_size;
            excess += self->shapes[i].weight * erfc(z);
            density += self->shapes[i].weight * M_2_SQRTPI * exp(-z * z) * per_size;
        }
        size += excess / density;
        if (excess < 0.02 * chance)
            break;
    }
    return size;
}

/* The degrees of freedom at which Student's 95 % interval is this many times the Gaussian's. */
static double freedom_of_widening(double widening)
{
    /* ln(t / z) is close to 1.21 / (freedom - 0.5): within 2 % of t from 2 degrees up. */
    return 0.5 + 1.21 / log(fmax(widening, 1 + 1e-9));
}

/* `response` has the result's share of each frequency in the place of the degrees of freedom. */
static rd_noise judge(const spectrum *seen, const spectrum *response, slow_noise slow)
{
    double power = 0;
    for (size_t i = 0; i < seen->count; i++)
        power += seen->bands[i].power;
    if (seen->count == 0 || !isfinite(power))
        return (rd_noise){NAN, NAN};
    if (power == 0 || response->count == 0)
        return (rd_noise){0, seen->freedom};
    verdicts all;
    all.seen = seen;
    all.response = response;
    all.count = 0;
    weigh_all(&all, slow);
    keep_likely(&all);
    double u = size_exceeded(&all, 0.3173, 0);
    double widening = size_exceeded(&all, 0.05, u) / (1.96 * u);
    return (rd_noise){u, freedom_of_widening(widening * exp(1.21 / (seen->freedom - 0.5)))};
}

rd_noise rd_noise_at(const rd_noise_line *lines, size_t count, double frequency)
{
    spectrum seen = gather(lines, count), response = gather(&(rd_noise_line){frequency, 0, 1}, 1);
    /* Between lines, doubt about the shape costs little width. Below them it costs much. */
    double corner = fmin(seen.lowest, frequency) / 4;
    return judge(&seen, &response,
                 frequency > seen.lowest ? (slow_noise){corner, 1.8, 17}
                                         : (slow_noise){corner, 1, 0.7});
}

/*
 * The squares of the parts along the cosines of `first` half cycles, and of the next few. Such
 * cosines are all but independent under each of the spectra, and an offset leaks into none of them.
 */
static void cosine_powers(const double *values, double level, size_t count, size_t first,
                          double powers[AT_ONCE])
{
    double bends[AT_ONCE], cosines[AT_ONCE], falls[AT_ONCE] = {0}, sums[AT_ONCE] = {0};
    for (size_t k = 0; k < AT_ONCE; k++) {
        cosines[k] = cos(M_PI_2 * (first + k) / count);
        bends[k] = pow(2 * sin(M_PI_2 * (first + k) / count), 2);
    }
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < AT_ONCE; k++) {
            sums[k] += (values[i] - level) * cosines[k];
            falls[k] += bends[k] * cosines[k];
            cosines[k] -= falls[k];
        }
    for (size_t k = 0; k < AT_ONCE; k++)
        powers[k] = sums[k] * sums[k] * (first + k ? 2 : 1) / count;
}

rd_noise rd_noise_of_sum(const double *residuals, const double *weights, size_t count,
                         size_t fitted)
{
    if (count <= fitted || count < 2)
        return (rd_noise){NAN, NAN};
    rd_noise_line lines[MOST_LINES], shares[MOST_LINES] = {0};
    double whole = 0;
    for (size_t i = 0; i < count; i++)
        whole += weights[i] * weights[i];
    double left = whole, powers[AT_ONCE], responses[AT_ONCE];
    /* The upper half of the spectrum is the anti-alias filter's, unless little else is there. */
    size_t end = fitted + (size_t)fmin(USUAL_LINES, fmax(count / 2.0, 12)), k = 0;
    for (; k < end && k < count && k < MOST_LINES; k++) {
        if (k % AT_ONCE == 0) {
            cosine_powers(residuals, residuals[0], count, k, powers);
            cosine_powers(weights, 0, count, k, responses);
        }
        /* On this scale, a first-order filter of samples has the shape of a continuous one. */
        double frequency = sin(M_PI_2 * fmax(k, LINE_OF_A_MEAN) / count);
        lines[k] = (rd_noise_line){frequency, powers[k % AT_ONCE], k > 0 && k >= fitted};
        shares[k] = (rd_noise_line){frequency, 0, responses[k % AT_ONCE]};
        /* A line that makes much of the result's error is no independent witness of it. */
        lines[k].freedom *= fmax(1 - 2 * shares[k].freedom / whole, 0.2);
        left -= shares[k].freedom;
        if (left > 0.1 * whole && end < 2 * k + 2)
            end = 2 * k + 2;
    }
    shares[k - 1].freedom += fmax(left, 0);
    for (size_t i = 0; i < k; i++)
        if (shares[i].freedom < 1e-12 * whole)
            shares[i].freedom = 0;
    spectrum seen = gather(lines, k), response = gather(shares, k);
    /* A mean lies so far below the lines that the least chance of slow noise would rule its u.
     * The more lines there are, the better such noise makes its own case. */
    bool is_mean = shares[0].freedom > 0.2 * whole;
    double first = M_PI_2 / count;
    return judge(&seen, &response,
                 is_mean ? (slow_noise){2.5 * first, fmin(12.0 / k, 1), 2}
                         : (slow_noise){0.45 * first, 1, 1});
}

static rd_noise of_line(const double *residuals, size_t count, size_t fitted, double level,
                        double rise)
{
    double *weights = rd_allocate(count + 1, sizeof *weights);
    for (size_t i = 0; i < count; i++)
        weights[i] = level + rise * (i - (count - 1) / 2.0);
    rd_noise noise = rd_noise_of_sum(residuals, weights, count, fitted);
    free(weights);
    return noise;
}

rd_noise rd_noise_of_mean(const double *residuals, size_t count, size_t fitted)
{
    return of_line(residuals, count, fitted, 1.0 / count, 0);
}

rd_noise rd_noise_of_slope(const double *residuals, size_t count, size_t fitted)
{
    return of_line(residuals, count, fitted, 0, 12 / (count * ((double)count * count - 1)));
}
