#include "dsp/noise.h"

#include <math.h>

#include "base/memory.h"

/* Lines are gathered in bands, four to the octave. The spectra's bends are two to the octave. */
enum { BANDS = 64, BANDS_PER_OCTAVE = 4, MOST_BENDS = 24 };
/* A record is judged by this many of its slowest cosines, or by more if the weights reach there. */
enum { USUAL_LINES = 64, MOST_LINES = 512 };
/* A mean counts as the cosine of this many half cycles. For 1/f noise, that is a zero which was
 * right within some hundred lengths of the record; for a random walk, within two. */
static const double LINE_OF_A_MEAN = 0.22;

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

/* Flat below the corner, then falling as a power of the frequency, and flat again above the knee.
 */
typedef struct {
    int order;
    double corner, knee; /* each raised to the order */
} shape;

static double raised(double x, int order)
{
    return order == 1 ? x : order == 2 ? x * x : x * x * x * x;
}

static double power_at(shape self, double frequency)
{
    double x = raised(frequency, self.order);
    return (x + self.knee) / (x + self.corner);
}

/* What each shape says of the result. */
typedef struct {
    struct {
        double weight, deviation; /* the weight is a logarithm until all are in */
    } shapes[1 + MOST_BENDS * (MOST_BENDS + 3)];
    size_t count;
} verdicts;

/* The shape's scale is integrated out, as in restricted likelihood. */
static void weigh(verdicts *self, shape candidate, double prior, const spectrum *seen,
                  const spectrum *response)
{
    double scale = 0, likelihood = log(prior), variance = 0;
    for (const rd_noise_line *band = seen->bands; band < seen->bands + seen->count; band++) {
        double expected = power_at(candidate, band->frequency);
        scale += band->freedom * band->power / expected;
        likelihood -= band->freedom / 2 * log(expected);
    }
    likelihood -= seen->freedom / 2 * log(scale);
    for (size_t i = 0; i < response->count; i++)
        variance += response->bands[i].freedom * power_at(candidate, response->bands[i].frequency);
    self->shapes[self->count].weight = likelihood;
    self->shapes[self->count++].deviation = sqrt(variance * scale / seen->freedom);
}

/*
 * The priors lean to white noise, since a few lines always leave room for something slower, and
 * the rest share out what is left. No spectrum keeps rising below `slowest` but 1/f.
 */
static void weigh_all(verdicts *self, const spectrum *seen, const spectrum *response,
                      double slowest)
{
    double lowest = fmin(seen->lowest, fmax(response->lowest, 2 * slowest));
    int bends = (int)fmin(2 * log2(seen->highest / lowest) + 3, MOST_BENDS);
    weigh(self, (shape){1, 0, 0}, 10, seen, response);
    for (int k = 1; k <= bends; k++) {
        /* Half of each kind have no floor in sight. */
        double knee = k < bends ? lowest * exp2(k / 2.0) : 16 * seen->highest;
        double prior = k < bends ? 1.0 / bends : 1;
        weigh(self, (shape){1, 0, knee}, 1.0 / bends + (k == bends) / 3.0, seen, response);
        weigh(self, (shape){2, raised(slowest, 2), raised(knee, 2)}, prior / 8, seen, response);
        for (int c = 1; c < k; c++) {
            double corner = lowest * exp2(c / 2.0), share = prior / (k - 1);
            weigh(self, (shape){2, raised(corner, 2), raised(knee, 2)}, share, seen, response);
            /* A steep filter's corner must be in sight: below the lines it could mean anything. */
            if (corner > 2 * seen->lowest)
                weigh(self, (shape){4, raised(corner, 4), raised(knee, 4)}, share, seen, response);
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
static rd_noise judge(const spectrum *seen, const spectrum *response, double slowest)
{
    double power = 0;
    for (size_t i = 0; i < seen->count; i++)
        power += seen->bands[i].power;
    if (seen->count == 0 || !isfinite(power))
        return (rd_noise){NAN, NAN};
    if (power == 0 || response->count == 0)
        return (rd_noise){0, seen->freedom};
    verdicts all;
    all.count = 0;
    weigh_all(&all, seen, response, slowest);
    keep_likely(&all);
    double u = size_exceeded(&all, 0.3173, 0);
    double widening = size_exceeded(&all, 0.05, u) / (1.96 * u);
    return (rd_noise){u, freedom_of_widening(widening * exp(1.21 / (seen->freedom - 0.5)))};
}

rd_noise rd_noise_at(const rd_noise_line *lines, size_t count, double frequency)
{
    spectrum seen = gather(lines, count), response = gather(&(rd_noise_line){frequency, 0, 1}, 1);
    return judge(&seen, &response, fmin(seen.lowest, frequency) / 4);
}

/* The square of the part along the cosine of k half cycles. Such cosines are all but independent
 * under each of the spectra, and an offset leaks into none of them. */
static double cosine_power(const double *values, double level, size_t count, size_t k)
{
    double angle = M_PI * k / count, step = 2 * sin(angle / 2), sum = 0;
    double cosine = cos(angle / 2), fall = 0;
    for (size_t i = 0; i < count; i++) {
        sum += (values[i] - level) * cosine;
        fall += step * step * cosine;
        cosine -= fall;
    }
    return sum * sum * (k ? 2 : 1) / count;
}

rd_noise rd_noise_of_sum(const double *residuals, const double *weights, size_t count,
                         size_t fitted)
{
    if (count <= fitted || count < 2)
        return (rd_noise){NAN, NAN};
    rd_noise_line lines[MOST_LINES], shares[MOST_LINES];
    double whole = 0;
    for (size_t i = 0; i < count; i++)
        whole += weights[i] * weights[i];
    double left = whole;
    /* The upper half of the spectrum is the anti-alias filter's, unless little else is there. */
    size_t end = fitted + (size_t)fmin(USUAL_LINES, fmax(count / 2.0, 12)), k = 0;
    for (; k < end && k < count && k < MOST_LINES; k++) {
        /* On this scale, a first-order filter of samples has the shape of a continuous one. */
        double frequency = sin(M_PI_2 * fmax(k, LINE_OF_A_MEAN) / count);
        lines[k] = (rd_noise_line){frequency, cosine_power(residuals, residuals[0], count, k),
                                   k > 0 && k >= fitted};
        shares[k] = (rd_noise_line){frequency, 0, cosine_power(weights, 0, count, k)};
        left -= shares[k].freedom;
        if (left > 0.1 * whole && end < 2 * k + 2)
            end = 2 * k + 2;
    }
    shares[k - 1].freedom += fmax(left, 0);
    for (size_t i = 0; i < k; i++)
        if (shares[i].freedom < 1e-12 * whole)
            shares[i].freedom = 0;
    spectrum seen = gather(lines, k), response = gather(shares, k);
    return judge(&seen, &response, M_PI_2 / count * 0.45);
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
