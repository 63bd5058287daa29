#include "methods/bingham/calibration_fit.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>

#include "base/memory.h"

/*
 * P t / viscosity is 1/C + (C'/C) onset(Re) Re / reynolds_factor. For a given knee that is linear
 * in its two constants, and nearly so in any of the three heads that P t lacks.
 */
enum { CONSTANT, KINETIC, LEVEL, WET, INITIAL_SQUARED, TERMS };

enum { KNEES_PER_DECADE = 50 };
/* Under this Reynolds number the paper finds no kinetic-energy term. */
static const double CREEPING = 10;
/* The F statistic of a constant that is twice its own uncertainty. */
static const double CLEAR_GAIN = 4;

typedef struct {
    const rd_bingham_fit *given;
    const rd_bingham_standard *standards;
    size_t count;
    bool fitted[TERMS];
    double knee;
    rd_regression solution;
} problem;

static double reynolds_of(const problem *self, size_t index)
{
    const rd_bingham_standard *standard = &self->standards[index];
    return self->given->curve.reynolds_factor * standard->run.density /
           (standard->viscosity * standard->run.time);
}

/* Fills the row of the fitted terms, and returns their count. */
static size_t fill_row(const problem *self, size_t index, double *row, double *y)
{
    const rd_bingham_run *run = &self->standards[index].run;
    const rd_bingham_curve *curve = &self->given->curve;
    double viscosity = self->standards[index].viscosity, heavier = run->density / RD_WATER_DENSITY;
    double kinetic = rd_bingham_onset(reynolds_of(self, index), self->knee) * run->density /
                     (viscosity * run->time);
    double all[TERMS] = {
        [CONSTANT] = self->fitted[KINETIC] ? 1 : 1 + curve->c_prime * kinetic,
        [KINETIC] = kinetic,
        [LEVEL] = (run->reversed ? 1 : -1) * heavier * run->time / viscosity,
        [WET] = run->wet ? -1 / viscosity : 0,
        [INITIAL_SQUARED] = heavier * heavier * run->time / (10 * run->applied * viscosity),
    };
    *y = rd_bingham_pressure_time(&self->given->heads, run) / viscosity;
    size_t terms = 0;
    for (int term = 0; term < TERMS; term++)
        if (self->fitted[term])
            row[terms++] = all[term];
    return terms;
}

static bool solve(problem *self)
{
    double *design = rd_allocate(self->count * TERMS, sizeof *design);
    double *y = rd_allocate(self->count, sizeof *y);
    size_t terms = 0;
    for (size_t i = 0; i < self->count; i++)
        terms = fill_row(self, i, design + i * terms, &y[i]);
    bool solved = rd_regression_fit(&self->solution, design, terms, y, NULL, self->count);
    free(design);
    free(y);
    return solved;
}

/* Solves at each knee up to `highest`, and keeps the best if it is clearly better than none. */
static bool solve_at_best_knee(problem *self, double highest)
{
    self->knee = 0;
    if (!solve(self))
        return false;
    if (highest == 0 || !self->fitted[KINETIC])
        return true;
    problem trial = *self, best = *self;
    for (int step = 0; step < 3 * KNEES_PER_DECADE; step++) {
        trial.knee = highest * pow(10, -(double)step / KNEES_PER_DECADE);
        if (solve(&trial) && trial.solution.squares < best.solution.squares)
            best = trial;
    }
    double freedom = (double)self->count - (double)best.solution.terms - 1;
    double gain = self->solution.squares - best.solution.squares;
    if (gain * freedom > CLEAR_GAIN * best.solution.squares)
        *self = best;
    return true;
}

static rd_estimate found(const problem *self, int term)
{
    size_t place = 0;
    for (int i = 0; i < term; i++)
        place += self->fitted[i];
    return (rd_estimate){self->solution.coefficients[place],
                         sqrt(self->solution.covariance[place][place])};
}

/* How many Reynolds numbers there are that differ by a fifth or more. */
static size_t count_flows(const problem *self, double *highest)
{
    double *numbers = rd_allocate(self->count, sizeof *numbers), last = 0;
    for (size_t i = 0; i < self->count; i++)
        numbers[i] = reynolds_of(self, i);
    gsl_sort(numbers, 1, self->count);
    size_t flows = 0;
    for (size_t i = 0; i < self->count; i++) {
        if (numbers[i] > 1.2 * last) {
            last = numbers[i];
            flows++;
        }
    }
    *highest = numbers[self->count - 1];
    free(numbers);
    return flows;
}

static void choose_terms(problem *self, size_t flows, double highest)
{
    size_t reversed = 0, wet = 0;
    for (size_t i = 0; i < self->count; i++) {
        reversed += self->standards[i].run.reversed;
        wet += self->standards[i].run.wet;
    }
    const rd_bingham_heads *heads = &self->given->heads;
    self->fitted[CONSTANT] = true;
    self->fitted[KINETIC] = flows > 1 && highest > CREEPING;
    self->fitted[LEVEL] = isnan(heads->level) && reversed > 0 && reversed < self->count;
    self->fitted[WET] = isnan(heads->wet_to_dry) && wet > 0 && wet < self->count;
    self->fitted[INITIAL_SQUARED] =
        isnan(heads->initial) && flows > TERMS && (self->fitted[LEVEL] || !isnan(heads->level));
}

/* Takes back a term that must be positive, unless the runs show it to be by `margin` times its u.
 */
static bool drop_if_unseen(problem *self, int term, double margin)
{
    rd_estimate estimate = found(self, term);
    if (!self->fitted[term] || estimate.value > fmax(margin * estimate.u, 0))
        return false;
    self->fitted[term] = false;
    return true;
}

static void take_solution(rd_bingham_fit *self, const problem *solved)
{
    bool kinetic = solved->fitted[KINETIC];
    double c = 1 / found(solved, CONSTANT).value;
    double c_prime = kinetic ? c * found(solved, KINETIC).value : self->curve.c_prime;
    const double slopes[2][2] = {{-c * c, 0}, {kinetic ? -c * c_prime : 0, kinetic ? c : 0}};
    for (int i = 0; i < 2; i++) {
        for (int j = 0; j < 2; j++) {
            self->covariance[i][j] = 0;
            for (int k = 0; k < 4; k++)
                self->covariance[i][j] +=
                    slopes[i][k / 2] * solved->solution.covariance[k / 2][k % 2] * slopes[j][k % 2];
        }
    }
    self->curve = (rd_bingham_curve){c, c_prime, solved->knee, self->curve.reynolds_factor};
    self->constants = solved->solution.terms + (solved->knee > 0);
    if (solved->fitted[LEVEL])
        self->heads.level = found(solved, LEVEL).value;
    if (solved->fitted[WET])
        self->heads.wet_to_dry = found(solved, WET).value;
    if (solved->fitted[INITIAL_SQUARED])
        self->heads.initial = sqrt(found(solved, INITIAL_SQUARED).value);
}

bool rd_bingham_calibrate(rd_bingham_fit *self, const rd_bingham_standard *standards, size_t count,
                          bool curved)
{
    problem task = {.given = self, .standards = standards, .count = count};
    double highest;
    size_t flows = count_flows(&task, &highest);
    choose_terms(&task, flows, highest);
    do {
        if (!solve_at_best_knee(&task, curved && flows > 3 ? highest : 0))
            return false;
    } while (drop_if_unseen(&task, INITIAL_SQUARED, 3) || drop_if_unseen(&task, KINETIC, 0));
    take_solution(self, &task);
    return self->curve.c > 0;
}
