#include "rheo/fit_errors.h"

#include <gsl/gsl_cdf.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/uncertainty.h"

/* Longer data are averaged down to about MOST_ROWS. More isotherms than that count as one curve. */
enum { MOST_ROWS = 256, MOST_ISOTHERMS = 64 };
enum { SHARED = RD_FIT_SHARED_COLUMNS, MOST_COLUMNS = SHARED + RD_MAX_PARAMETERS + 1 };

/* A part of the scatter follows its neighbour with this correlation, and the rest is white. */
typedef struct {
    double part, correlation, prior;
} pattern;
static const pattern PATTERNS[] = {
    {0, 0, 0.76},    {1, 0.4, 0.04},    {1, 0.65, 0.04},  {1, 0.8, 0.04},   {1, 0.9, 0.03},
    {1, 0.97, 0.02}, {1, 0.997, 0.005}, {0.5, 0.9, 0.03}, {0.8, 0.9, 0.02}, {0.95, 0.97, 0.015},
};

/* The variance that an isotherm shares, over that of a point's own scatter. */
typedef struct {
    double ratio, prior;
} sharing;
static const sharing SHARINGS[] = {
    {0, 0.86},  {0.15, 0.015}, {0.5, 0.025}, {1.6, 0.03},  {5, 0.025},
    {16, 0.02}, {60, 0.012},   {400, 0.007}, {1e4, 0.004}, {1e6, 0.002},
};

enum { MIXES = RD_COUNT(PATTERNS) * RD_COUNT(SHARINGS) * RD_COUNT(SHARINGS) };

static const double BEYOND_DOUBT = 0.9, NEGLIGIBLE_WEIGHT = 1e-4;
/* Relative. Residuals under this are the arithmetic's. */
static const double ROUNDING = 1e-7;
/* Keeps parameters that the data cannot tell apart from spoiling the rest. */
static const double RIDGE = 1e-11;
/* A shared error that the parameters absorb but for this share leaves no trace to be judged by. */
static const double LEAST_TRACE = 1e-3;

/* One mix of errors, and the fit under it. */
typedef struct {
    double weight;
    bool patterned, shared;
    double deviation; /* of a unit error */
    double *factor;   /* Cholesky's, of the normal matrix with the residuals as its last row */
} mix;

struct rd_fit_errors {
    const rd_fit *fit;
    rd_fit_linear linear;
    double freedom; /* 0 if the points' stated u set the size of the errors */
    mix mixes[MIXES];
    size_t count;
};

/* The linear fit, in few enough rows. */
typedef struct {
    double *cells;
    size_t rows, columns, isotherms;
    size_t *isotherm;
    bool *begins; /* a curve */
} design;

static bool begins_curve(rd_points points, size_t i)
{
    const rd_point *point = &points.items[i];
    return i == 0 || point[-1].group != point->group || point[-1].property != point->property;
}

/* Sums of neighbours are scaled so that white noise keeps its size. */
static design condense(const rd_fit_linear *linear, rd_points points)
{
    size_t columns = SHARED + linear->count + 1, groups = 0;
    for (rd_points group = {0}; rd_points_next_group(points, &group);)
        groups++;
    bool apart = groups <= MOST_ISOTHERMS;
    size_t run = (points.count + MOST_ROWS - 1) / MOST_ROWS;
    size_t room = MOST_ROWS + MOST_ISOTHERMS * RD_PROPERTY_COUNT;
    design self = {.cells = rd_allocate(room * columns, sizeof(double)),
                   .columns = columns,
                   .isotherm = rd_allocate(room, sizeof(size_t)),
                   .begins = rd_allocate(room, sizeof(bool))};
    for (size_t first = 0, end = 1; first < points.count && self.rows < room; first = end++) {
        while (end < points.count && end - first < run && !(apart && begins_curve(points, end)))
            end++;
        self.isotherms +=
            first == 0 || (apart && points.items[first].group != points.items[first - 1].group);
        self.isotherm[self.rows] = self.isotherms - 1;
        self.begins[self.rows] = first == 0 || (apart && begins_curve(points, first));
        double *row = &self.cells[self.rows++ * columns];
        for (size_t i = first * columns; i < end * columns; i++)
            row[i % columns] += linear->rows[i] / sqrt((double)(end - first));
    }
    return self;
}

/*
 * Takes out of each row what the rows before it foretell, with Kalman's filter, and sums the
 * products of the columns for each isotherm. Returns the logarithm of the covariance's determinant.
 */
static double whiten(const design *data, pattern errors, double *products)
{
    size_t columns = data->columns;
    double state[MOST_COLUMNS] = {0}, news[MOST_COLUMNS], doubt = 0, determinant = 0;
    memset(products, 0, data->isotherms * columns * columns * sizeof *products);
    for (size_t i = 0; i < data->rows; i++) {
        double kept = data->begins[i] ? 0 : errors.correlation;
        doubt = kept * kept * doubt + (1 - kept * kept) * errors.part;
        double variance = doubt + 1 - errors.part, gain = doubt / variance;
        double *sums = &products[data->isotherm[i] * columns * columns];
        for (size_t j = 0; j < columns; j++) {
            double foretold = kept * state[j];
            news[j] = data->cells[i * columns + j] - foretold;
            state[j] = foretold + gain * news[j];
            for (size_t k = 0; k <= j; k++)
                sums[j * columns + k] += news[j] * news[k] / variance;
        }
        doubt *= 1 - gain;
        determinant += log(variance);
    }
    return determinant;
}

/* Sums the isotherms' products, less what their shared errors explain (Woodbury's identity). */
static double share_out(const design *data, const double *products, const double ratios[SHARED],
                        double *normal)
{
    size_t columns = data->columns, size = columns - SHARED;
    double determinant = 0;
    memset(normal, 0, size * size * sizeof *normal);
    for (size_t isotherm = 0; isotherm < data->isotherms; isotherm++) {
        const double *sums = &products[isotherm * columns * columns];
        double level[MOST_COLUMNS] = {0}, warmth[MOST_COLUMNS];
        double first = 1 + ratios[0] * sums[0];
        for (size_t j = 1; j < columns; j++)
            level[j] = sums[j * columns] * sqrt(ratios[0] / first);
        double second = 1 + ratios[1] * fmax(sums[columns + 1] - level[1] * level[1], 0);
        for (size_t j = SHARED; j < columns; j++) {
            warmth[j] = (sums[j * columns + 1] - level[j] * level[1]) * sqrt(ratios[1] / second);
            for (size_t k = SHARED; k <= j; k++)
                normal[(j - SHARED) * size + k - SHARED] +=
                    sums[j * columns + k] - level[j] * level[k] - warmth[j] * warmth[k];
        }
        determinant += log(first * second);
    }
    return determinant;
}

/* Cholesky's method, in place. A pivot that is lost in rounding is raised to the ridge. */
static void factorise(double *matrix, size_t size)
{
    for (size_t j = 0; j < size; j++) {
        double *row = &matrix[j * size], least = fmax(RIDGE * row[j], 1e-300);
        for (size_t k = 0; k <= j; k++) {
            for (size_t i = 0; i < k; i++)
                row[k] -= row[i] * matrix[k * size + i];
            row[k] = k < j ? row[k] / matrix[k * size + k] : sqrt(fmax(row[k], least));
        }
    }
}

/* Solves for the parameters' part of the factor, in place. Returns the squared length. */
static double substitute(const double *factor, size_t size, double *vector)
{
    double squares = 0;
    for (size_t j = 0; j + 1 < size; j++) {
        for (size_t k = 0; k < j; k++)
            vector[j] -= factor[j * size + k] * vector[k];
        vector[j] /= factor[j * size + j];
        squares += vector[j] * vector[j];
    }
    return squares;
}

/*
 * The mean square of a shared column, or 0 if such errors cannot be seen. What all isotherms share
 * alike never can be, so that part is left out of the comparison.
 */
static double visible_size(const design *data, const double *products, const double *factor,
                           size_t column)
{
    size_t columns = data->columns, size = columns - SHARED;
    double whole = 0, absorbed = 0;
    for (size_t isotherm = 0; isotherm < data->isotherms; isotherm++) {
        const double *sums = &products[isotherm * columns * columns];
        double overlaps[MOST_COLUMNS];
        for (size_t j = 0; j < size; j++)
            overlaps[j] = sums[(SHARED + j) * columns + column];
        whole += sums[column * columns + column];
        absorbed += substitute(factor, size, overlaps);
    }
    return data->isotherms > 1 && whole - absorbed > LEAST_TRACE * whole ? whole : 0;
}

/* Adds a mix whose weight is still a logarithm. `marginal` is the variance of one point. */
static void add_mix(rd_fit_errors *self, const design *data, const double *products,
                    const double ratios[SHARED], double marginal, mix made)
{
    size_t size = data->columns - SHARED;
    made.factor = rd_allocate(size * size, sizeof(double));
    made.weight -= share_out(data, products, ratios, made.factor) / 2;
    factorise(made.factor, size);
    for (size_t j = 0; j + 1 < size; j++)
        made.weight -= log(made.factor[j * size + j]);
    double left = (double)(data->rows + 1 - size), length = made.factor[size * size - 1];
    made.deviation = self->freedom > 0 ? length / sqrt(left) : 1 / sqrt(marginal);
    made.weight -= left * log(made.deviation) + pow(length / made.deviation, 2) / 2;
    self->mixes[self->count++] = made;
}

static void add_mixes(rd_fit_errors *self, const design *data, size_t point_count)
{
    double *products = rd_allocate(data->isotherms * data->columns * data->columns, sizeof(double));
    double sizes[SHARED] = {0};
    for (const pattern *along = PATTERNS; along < PATTERNS + RD_COUNT(PATTERNS); along++) {
        double determinant = whiten(data, *along, products);
        for (size_t i = 0; i < RD_COUNT(SHARINGS) * RD_COUNT(SHARINGS); i++) {
            sharing level = SHARINGS[i % RD_COUNT(SHARINGS)];
            sharing warmth = SHARINGS[i / RD_COUNT(SHARINGS)];
            if ((level.ratio > 0 && sizes[0] == 0) || (warmth.ratio > 0 && sizes[1] == 0))
                continue;
            const double ratios[SHARED] = {level.ratio > 0 ? level.ratio / sizes[0] : 0,
                                           warmth.ratio > 0 ? warmth.ratio / sizes[1] : 0};
            double prior = along->prior * level.prior * warmth.prior;
            /* Three isotherms may fit by chance, however much each one shares. */
            prior *= i > 0 && data->isotherms <= 3 ? 1.6 : 1;
            add_mix(self, data, products, ratios, 1 + level.ratio + warmth.ratio,
                    (mix){log(prior) - determinant / 2, along->part > 0, i > 0});
            /* The first mix is of white noise alone. */
            for (size_t j = 0; self->count == 1 && j < SHARED; j++)
                sizes[j] =
                    visible_size(data, products, self->mixes->factor, j) / (double)point_count;
        }
    }
    free(products);
}

/* Turns logarithms into weights that add up to 1, and drops the mixes that have next to none. */
static void weigh_mixes(rd_fit_errors *self)
{
    double most = -INFINITY, sum = 0;
    for (size_t i = 0; i < self->count; i++)
        most = fmax(most, self->mixes[i].weight);
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++) {
        mix each = self->mixes[i];
        each.weight = exp(each.weight - most);
        if (each.weight > NEGLIGIBLE_WEIGHT) {
            sum += each.weight;
            self->mixes[kept++] = each;
        } else {
            free(each.factor);
        }
    }
    self->count = kept;
    for (size_t i = 0; i < self->count; i++)
        self->mixes[i].weight /= sum;
}

static double parameter_at(const double *values, const void *index)
{
    return values[*(const size_t *)index];
}

rd_fit_errors *rd_fit_errors_create(rd_fit *fit, const rd_curve *curve)
{
    rd_fit_errors *self = rd_allocate(1, sizeof *self);
    double freedom = (double)fit->degrees_of_freedom;
    bool as_stated = curve->weights == RD_WEIGHTS_UNCERTAINTY &&
                     (freedom == 0 || gsl_cdf_chisq_Q(fit->sum_of_squares, freedom) > 0.02);
    self->fit = fit;
    self->freedom = as_stated ? 0 : freedom;
    if (freedom > 0 && fit->converged && rd_curve_misfit(curve, fit->values).total > ROUNDING) {
        self->linear = rd_fit_linearise(fit, curve);
        design data = condense(&self->linear, curve->points);
        add_mixes(self, &data, curve->points.count);
        weigh_mixes(self);
        free(self->linear.rows);
        free(data.cells);
        free(data.isotherm);
        free(data.begins);
    }
    for (size_t i = 0; i < fit->count; i++) {
        double u95 = rd_fit_errors_u95(self, parameter_at, &i);
        double share = fit->parameters[i].is_reciprocal ? fmin(u95 / fit->values[i], 0.2) : 0;
        fit->parameters[i].u95 = u95 / (1 - share);
    }
    return self;
}

void rd_fit_errors_destroy(rd_fit_errors *self)
{
    for (size_t i = 0; self && i < self->count; i++)
        free(self->mixes[i].factor);
    free(self);
}

/* Under each mix, the truth lies about `shift` from the fit's value, with the deviation `spread`.
 */
typedef struct {
    double shift, spread;
} outcome;

static double chance_within(const rd_fit_errors *self, const outcome *outcomes, double reach)
{
    double chance = 0;
    for (size_t i = 0; i < self->count; i++) {
        double unit = M_SQRT2 * outcomes[i].spread, shift = outcomes[i].shift;
        chance +=
            self->mixes[i].weight * (erf((reach - shift) / unit) + erf((reach + shift) / unit)) / 2;
    }
    return chance;
}

double rd_fit_errors_u95(const rd_fit_errors *self, rd_fit_function *function, const void *context)
{
    double factor = rd_coverage_factor(self->freedom), gradient[RD_MAX_PARAMETERS];
    double least = factor * rd_fit_propagate(self->fit, function, context), most = least;
    if (!(least > 0) || self->count == 0)
        return least;
    rd_fit_gradient(self->fit, function, context, gradient);
    size_t size = self->linear.count + 1;
    outcome outcomes[MIXES] = {{0}};
    for (size_t i = 0; i < self->count; i++) {
        const mix *each = &self->mixes[i];
        double slopes[RD_MAX_PARAMETERS];
        for (size_t j = 0; j + 1 < size; j++)
            slopes[j] = gradient[self->linear.varied[j]];
        /* A normal distribution stands in for Student's, with the same 95 % interval. */
        outcomes[i].spread = each->deviation * sqrt(substitute(each->factor, size, slopes)) *
                             factor / rd_coverage_factor(0);
        for (size_t j = 0; j + 1 < size; j++)
            outcomes[i].shift += slopes[j] * each->factor[(size - 1) * size + j];
        most = fmax(most, fabs(outcomes[i].shift) + 3 * outcomes[i].spread);
    }
    /* No mix describes real errors exactly, so aim for up to 99 % where they are not white. */
    double white = self->mixes->patterned || self->mixes->shared ? 0 : self->mixes->weight;
    double aim = 0.95 + 0.04 * pow(1 - white, 2);
    for (int round = 0; round < 16; round++) {
        double middle = sqrt(least) * sqrt(most);
        *(chance_within(self, outcomes, middle) < aim ? &least : &most) = middle;
    }
    return least;
}

bool rd_fit_errors_follow_a_pattern(const rd_fit_errors *self)
{
    double chance = 0;
    for (size_t i = 0; i < self->count; i++)
        chance += self->mixes[i].patterned * self->mixes[i].weight;
    return chance > BEYOND_DOUBT;
}

bool rd_fit_errors_are_shared(const rd_fit_errors *self)
{
    double chance = 0;
    for (size_t i = 0; i < self->count; i++)
        chance += self->mixes[i].shared * self->mixes[i].weight;
    return chance > BEYOND_DOUBT;
}
