#include "methods/fit/spectrum.h"

#include <math.h>
#include <stdio.h>

#include "base/memory.h"
#include "rheo/nnls.h"

enum { MOST_MODES = 12, MOST_TERMS = MOST_MODES + 2, TRIES_PER_DECADE = 3 };
/* A misfit that no measurement can show, and the least share of it that a new term must remove. */
static const double EXACT = 3e-5, WORTHWHILE = 0.1;

typedef struct {
    rd_points points;
    rd_weights weights;
    const rd_time_spectrum_limits *limits;
    bool is_creep;
} problem;

/* A spectrum's times, and the amount of each term: the modes, the constant, and 1 / eta0. */
typedef struct {
    size_t modes;
    double times[MOST_MODES], amounts[MOST_TERMS];
} terms;

double rd_time_spectrum_model(const double *values, const rd_point *point, const void *context)
{
    const rd_time_spectrum *self = context;
    const double *rest = &values[2 * self->modes];
    double time = point->rate, sum = self->has_constant ? rest[0] : 0, least = INFINITY;
    if (self->is_creep) {
        for (const double *mode = values; mode < rest; mode += 2)
            sum -= mode[1] * expm1(-time / mode[0]);
        return log(sum + (self->flows ? time / rest[self->has_constant] : 0));
    }
    /* The slowest decay is taken out, so that nothing underflows. */
    for (const double *mode = values; mode < rest; mode += 2)
        least = fmin(least, time / mode[0]);
    least = self->has_constant ? 0 : least;
    for (const double *mode = values; mode < rest; mode += 2)
        sum += mode[1] * exp(least - time / mode[0]);
    return log(sum) - least;
}

double complex rd_time_spectrum_modulus(const rd_time_spectrum *self, double frequency)
{
    const double *rest = &self->fit.values[2 * self->modes];
    double complex sum = self->has_constant ? rest[0] : 0;
    for (const double *mode = self->fit.values; mode < rest; mode += 2) {
        double complex deborah = I * frequency * mode[0];
        sum += mode[1] * (self->is_creep ? 1 : deborah) / (1 + deborah);
    }
    if (self->flows)
        sum += 1 / (I * frequency * rest[self->has_constant]);
    return self->is_creep ? 1 / sum : sum;
}

/* Finds the amounts for these times, none negative. Returns the sum of squares. */
static double fit_amounts(const problem *self, terms *own, bool with_constant, bool with_flow)
{
    size_t rows = self->points.count, columns = own->modes + 2;
    double *matrix = rd_allocate(rows * (columns + 1), sizeof *matrix);
    double *target = matrix + rows * columns, squares = 0;
    for (size_t i = 0; i < rows; i++) {
        const rd_point *point = &self->points.items[i];
        double *row = &matrix[i * columns];
        double weight = self->weights == RD_WEIGHTS_LOG     ? 1 / point->value
                        : self->weights == RD_WEIGHTS_PLAIN ? 1
                                                            : 1 / point->u;
        for (size_t k = 0; k < own->modes; k++) {
            double exponent = -point->rate / own->times[k];
            row[k] = weight * (self->is_creep ? -expm1(exponent) : exp(exponent));
        }
        row[own->modes] = with_constant ? weight : 0;
        row[own->modes + 1] = with_flow ? weight * point->rate : 0;
        target[i] = weight * point->value;
    }
    rd_nnls(matrix, target, rows, columns, own->amounts);
    for (size_t i = 0; i < rows; i++) {
        double residual = -target[i];
        for (size_t k = 0; k < columns; k++)
            residual += matrix[i * columns + k] * own->amounts[k];
        squares += residual * residual;
    }
    free(matrix);
    return squares;
}

static void add_bounded(rd_fit *fit, rd_parameter parameter, rd_span bounds, double value)
{
    parameter.lower = bounds.least;
    parameter.upper = bounds.most;
    parameter.fixed = bounds.least == bounds.most;
    rd_fit_add(fit, &parameter, fmin(fmax(value, bounds.least), bounds.most));
}

/* Makes parameters of the terms that are not empty, with the modes in order of time. */
static void declare(const problem *self, terms own, rd_time_spectrum *spectrum)
{
    const rd_span any = {0, INFINITY};
    const rd_span eta0 = self->limits->eta0;
    rd_fit *fit = &spectrum->fit;
    rd_parameter time = {.unit = "s"}, amount = {.unit = self->is_creep ? "1/Pa" : "Pa"};
    fit->count = spectrum->modes = 0;
    for (size_t left = own.modes; left > 0; left--) {
        size_t first = 0;
        for (size_t k = 0; k < own.modes; k++)
            first = own.times[k] < own.times[first] ? k : first;
        if (own.amounts[first] > 0) {
            snprintf(time.name, sizeof time.name, "lambda%zu", ++spectrum->modes);
            snprintf(amount.name, sizeof amount.name, "%c%zu", "gj"[self->is_creep],
                     spectrum -> modes);
            add_bounded(fit, time, self->limits->times, own.times[first]);
            add_bounded(fit, amount, any, own.amounts[first]);
        }
        own.times[first] = INFINITY;
    }
    double constant = own.amounts[own.modes], fluidity = own.amounts[own.modes + 1];
    spectrum->is_creep = self->is_creep;
    spectrum->has_constant = constant > 0;
    spectrum->flows = self->is_creep && (fluidity > 0 || isfinite(eta0.most));
    snprintf(amount.name, sizeof amount.name, "%s", self->is_creep ? "j0" : "ge");
    if (spectrum->has_constant)
        add_bounded(fit, amount, any, constant);
    if (spectrum->flows)
        add_bounded(fit, (rd_parameter){"eta0", "Pa.s"}, eta0, 1 / fluidity);
}

static terms terms_of(const rd_time_spectrum *spectrum)
{
    const double *values = spectrum->fit.values, *rest = &values[2 * spectrum->modes];
    terms own = {spectrum->modes};
    for (size_t k = 0; k < own.modes; k++) {
        own.times[k] = values[2 * k];
        own.amounts[k] = values[2 * k + 1];
    }
    own.amounts[own.modes] = spectrum->has_constant ? rest[0] : 0;
    own.amounts[own.modes + 1] = spectrum->flows ? 1 / rest[spectrum->has_constant] : 0;
    return own;
}

static rd_curve curve_of(const problem *self, const rd_time_spectrum *spectrum)
{
    return (rd_curve){rd_time_spectrum_model, spectrum, self->points, self->weights};
}

static void refine(const problem *self, terms start, rd_time_spectrum *spectrum)
{
    declare(self, start, spectrum);
    rd_curve curve = curve_of(self, spectrum);
    spectrum->fit.sum_of_squares = INFINITY;
    if (spectrum->fit.count > 0 && rd_fit_free_count(&spectrum->fit) <= self->points.count)
        rd_fit_solve(&spectrum->fit, &curve);
}

/* By Schwarz's criterion, made stricter because real errors follow one another along a curve. */
static bool is_worth_more(const problem *self, const rd_time_spectrum *more,
                          const rd_time_spectrum *fewer)
{
    if (!isfinite(fewer->fit.sum_of_squares) || !isfinite(more->fit.sum_of_squares))
        return isfinite(more->fit.sum_of_squares);
    rd_curve curve = curve_of(self, fewer);
    double count = (double)self->points.count;
    double extra = (double)more->fit.count - (double)fewer->fit.count;
    double gain = log(fewer->fit.sum_of_squares / more->fit.sum_of_squares);
    return rd_curve_misfit(&curve, fewer->fit.values).total > EXACT && gain > WORTHWHILE / 10 &&
           gain > extra * fmax(WORTHWHILE, (log(count) + 1.5) / (count - (double)more->fit.count));
}

/* Takes out each term that the others can do without. Modes stay if their number is asked for. */
static void prune(const problem *self, rd_time_spectrum *spectrum, rd_time_spectrum *scratch)
{
    for (size_t from_end = 0; from_end < (self->limits->modes ? 2 : spectrum->modes + 2);) {
        terms own = terms_of(spectrum);
        size_t gone = own.modes + 1 - from_end++;
        if (own.amounts[gone] == 0)
            continue;
        own.amounts[gone] = 0;
        if (gone < own.modes)
            own.times[gone] = own.times[--own.modes];
        fit_amounts(self, &own, spectrum->has_constant && gone != spectrum->modes,
                    spectrum->flows && gone != spectrum->modes + 1);
        refine(self, own, scratch);
        if (isfinite(scratch->fit.sum_of_squares) && scratch->fit.count < spectrum->fit.count &&
            scratch->modes >= (self->limits->modes ? spectrum->modes : !self->is_creep) &&
            !is_worth_more(self, spectrum, scratch))
            *spectrum = *scratch;
    }
}

/* With one more mode, at the time where it helps most while the others keep theirs. */
static terms extended(const problem *self, const rd_time_spectrum *spectrum, bool with_constant)
{
    rd_span span = self->limits->times;
    terms own = terms_of(spectrum), best = {0};
    size_t tries = (size_t)ceil(TRIES_PER_DECADE * fmin(log10(span.most / span.least), 30)) + 1;
    double least = INFINITY;
    own.modes++;
    for (size_t i = 0; i < tries; i++) {
        own.times[own.modes - 1] = span.least * pow(span.most / span.least, (i + 0.5) / tries);
        double squares = fit_amounts(self, &own, with_constant, self->is_creep);
        if (squares < least && own.amounts[own.modes - 1] > 0) {
            least = squares;
            best = own;
        }
    }
    return best;
}

bool rd_time_spectrum_fit(rd_time_spectrum *self, rd_points points, rd_weights weights,
                          const rd_time_spectrum_limits *limits)
{
    const problem task = {points, weights, limits, points.items->property == RD_COMPLIANCE};
    rd_time_spectrum *next = rd_allocate(2, sizeof *next), *scratch = next + 1;
    terms none = {0};
    if (task.is_creep)
        fit_amounts(&task, &none, true, true);
    refine(&task, none, self);
    size_t most = limits->modes && limits->modes < MOST_MODES ? limits->modes : MOST_MODES;
    for (size_t round = 0; round < 2 * most && self->modes < most; round++) {
        /* The constant can hide a mode beyond either end of the data, so both ways are tried. */
        refine(&task, extended(&task, self, true), next);
        refine(&task, extended(&task, self, false), scratch);
        if (!(next->fit.sum_of_squares < scratch->fit.sum_of_squares))
            *next = *scratch;
        if (limits->modes ? next->modes <= self->modes || !isfinite(next->fit.sum_of_squares)
                          : !is_worth_more(&task, next, self))
            break;
        *self = *next;
        if (!limits->modes)
            prune(&task, self, scratch);
    }
    bool found = isfinite(self->fit.sum_of_squares);
    if (found) {
        prune(&task, self, scratch);
        bool converged = self->fit.converged;
        declare(&task, terms_of(self), self);
        rd_curve curve = curve_of(&task, self);
        rd_fit_assess(&self->fit, &curve);
        self->fit.converged = converged;
    }
    free(next);
    return found;
}
