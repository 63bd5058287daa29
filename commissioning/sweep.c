#include "commissioning/sweep.h"

#include <math.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "rheo/regression.h"

enum { MOST_POINTS = 20000, ROUNDS = 5 };
/* The chance that scatter passes for a term, and a scatter that is only the arithmetic's. */
static const double FALSE_TERM = 0.002, ROUNDING = 1e-7;

const rd_role rd_sweep_roles[] = {
    {"angular_frequency", "rad/s", 1},
    {"torque", "N.m", 2},
    {"angle", "rad", 3},
    {"raw_phase", "rad", 4},
    {0},
};

static double cell(const rd_dataset *table, const char *role, size_t row)
{
    const double *column = rd_dataset_numbers(table, role);
    return column ? column[row] : NAN;
}

/* `u` is relative here, and NaN for a row that has none. */
static bool read_point(rd_sweep_point *point, const rd_dataset *table, size_t row, rd_error *error)
{
    double torque = cell(table, "torque", row), angle = cell(table, "angle", row);
    rd_estimate u = rd_estimate_widened((rd_estimate){0, cell(table, "u_torque", row) / torque},
                                        cell(table, "u_angle", row) / angle, 0);
    *point = (rd_sweep_point){cell(table, "angular_frequency", row), angle,
                              torque / angle * cexp(I * cell(table, "raw_phase", row)),
                              u.u > 0 && isfinite(u.u) ? u.u : NAN};
    return (point->frequency > 0 && torque > 0 && angle > 0 && isnormal(cabs(point->stiffness))) ||
           rd_fail(error,
                   "%s, line %zu: the frequency, torque and angle must be above zero: mend or "
                   "delete that row",
                   table->source, rd_dataset_line(table, row));
}

/* Among results that have a u, one without is of a clipped or dead channel. */
static void weigh(rd_raw_sweep *self, double best)
{
    size_t all = self->count;
    self->count = 0;
    for (size_t i = 0; i < all; i++) {
        rd_sweep_point point = self->points[i];
        point.u = isnan(best) ? 1 : point.u / best;
        if (isnan(point.u))
            continue;
        self->points[self->count++] = point;
        self->lowest = fmin(self->lowest, point.frequency);
        self->highest = fmax(self->highest, point.frequency);
    }
    if (self->count < all)
        rd_log_note("%zu of %zu points are left out, since a channel was clipped or dead",
                    all - self->count, all);
}

bool rd_raw_sweep_read(rd_raw_sweep *self, const rd_settings *settings, const rd_datasets *tables,
                       rd_error *error)
{
    size_t rows = 0;
    for (size_t i = 0; i < tables->count; i++)
        rows += tables->items[i].rows;
    *self = (rd_raw_sweep){.lowest = NAN, .highest = NAN};
    if (rows > MOST_POINTS)
        return rd_fail(error, "there are more than %d points: give one sweep", MOST_POINTS);
    self->points = rd_allocate(rows + 1, sizeof *self->points);
    double best = NAN;
    for (const rd_dataset *table = tables->items; table < tables->items + tables->count; table++)
        for (size_t row = 0; row < table->rows; row++) {
            if (!read_point(&self->points[self->count], table, row, error))
                return false;
            best = fmin(best, self->points[self->count++].u);
        }
    weigh(self, best);
    /* Without a rig file, the best point's u is the most that all can share. */
    rd_estimate gains = {0, rd_settings_number(settings, "uncertainty.torque_relative")};
    gains =
        rd_estimate_widened(gains, rd_settings_number(settings, "uncertainty.angle_relative"), 0);
    self->u_gains = rd_either(gains.u, best);
    if (isnan(self->u_gains))
        rd_log_note("the sensors' own uncertainty is not in u: calibrate them first, and give the "
                    "rig file with --rig");
    return true;
}

/* One step of Gauss and Newton. The two terms that turn the phase are solved for as changes. */
static bool improve(const rd_raw_sweep *self, unsigned mask, rd_sweep_fit *fit)
{
    size_t rows = 2 * self->count, terms = (size_t)__builtin_popcount(mask);
    double *design = rd_allocate(rows * (terms + 2), sizeof *design);
    double *y = design + rows * terms, *u = y + rows;
    for (size_t i = 0; i < self->count; i++) {
        const rd_sweep_point *point = &self->points[i];
        double w = point->frequency;
        double turn = fit->terms[RD_SWEEP_PHASE].value + w * fit->terms[RD_SWEEP_LEAD].value;
        double complex turned = point->stiffness * cexp(-I * turn);
        const double complex slopes[RD_SWEEP_TERMS] = {
            1, -w * w, I * w, I * 4 / (M_PI * point->angle), I * turned, I * w * turned};
        for (size_t term = 0, place = 0; term < RD_SWEEP_TERMS; term++)
            if (mask >> term & 1) {
                design[2 * i * terms + place] = creal(slopes[term]);
                design[(2 * i + 1) * terms + place++] = cimag(slopes[term]);
            }
        y[2 * i] = creal(turned);
        y[2 * i + 1] = cimag(turned);
        u[2 * i] = u[2 * i + 1] = cabs(turned) * point->u;
    }
    rd_regression found;
    bool solved = rows > terms && rd_regression_fit(&found, design, terms, y, u, rows);
    double freedom = (double)(rows - terms);
    fit->scatter = solved ? fmax(sqrt(found.squares / freedom), ROUNDING) : NAN;
    fit->largest_deviation = 0;
    for (size_t row = 0; solved && row < rows; row++) {
        for (size_t place = 0; place < terms; place++)
            y[row] -= design[row * terms + place] * found.coefficients[place];
        fit->largest_deviation = fmax(fit->largest_deviation, fabs(y[row] / u[row]));
    }
    for (size_t term = 0, place = 0; solved && term < RD_SWEEP_TERMS; term++)
        if (mask >> term & 1) {
            double before = term >= RD_SWEEP_PHASE ? fit->terms[term].value : 0;
            fit->terms[term] =
                (rd_estimate){before + found.coefficients[place],
                              fit->scatter * sqrt(found.covariance[place][place]), freedom};
            place++;
        }
    free(design);
    return solved;
}

static bool fit_terms(const rd_raw_sweep *self, unsigned mask, rd_sweep_fit *fit)
{
    *fit = (rd_sweep_fit){0};
    for (int round = 0; round < ROUNDS; round++)
        if (!improve(self, mask, fit))
            return false;
    for (size_t term = 0; term < RD_SWEEP_TERMS; term++)
        if (!(mask >> term & 1))
            fit->terms[term] = (rd_estimate){NAN, NAN};
    return true;
}

/* Every sensor has some delay. One that is too small to prove still blurs the other terms. */
static void allow_for_unseen_lead(const rd_raw_sweep *self, unsigned mask, rd_sweep_fit *fit)
{
    rd_sweep_fit wider;
    if (mask & RD_SWEEP_TERM(LEAD) || self->highest < 2 * self->lowest ||
        !fit_terms(self, mask | RD_SWEEP_TERM(LEAD), &wider))
        return;
    for (size_t term = 0; term < RD_SWEEP_LEAD; term++)
        fit->terms[term].u = fmax(fit->terms[term].u, wider.terms[term].u);
    rd_estimate lead = wider.terms[RD_SWEEP_LEAD], *phase = &fit->terms[RD_SWEEP_PHASE];
    phase->u = fmax(phase->u, hypot(lead.value, lead.u) * (self->highest - self->lowest) / 2);
}

bool rd_raw_sweep_fit(const rd_raw_sweep *self, unsigned sure, unsigned possible, rd_sweep_fit *fit)
{
    if (!fit_terms(self, sure, fit))
        return false;
    /* With all terms in, each is judged beside the others. The weakest goes, until all are sure. */
    unsigned mask = sure | possible;
    while (mask != sure) {
        rd_sweep_fit wider;
        bool solved = fit_terms(self, mask, &wider);
        unsigned weakest = 0;
        double worst = FALSE_TERM;
        for (unsigned term = 0; term < RD_SWEEP_TERMS; term++) {
            if (!((mask & ~sure) >> term & 1))
                continue;
            bool absurd = !solved || (term == RD_SWEEP_DRY && wider.terms[term].value < 0);
            double chance = absurd ? 1 : rd_either(rd_estimate_p_value(wider.terms[term]), 1);
            weakest = chance >= worst ? 1U << term : weakest;
            worst = fmax(worst, chance);
        }
        if (!weakest) {
            *fit = wider;
            break;
        }
        mask &= ~weakest;
    }
    allow_for_unseen_lead(self, mask, fit);
    return true;
}

void rd_findings_state_phase(rd_findings *self, const rd_settings *settings,
                             const rd_sweep_fit *fit)
{
    rd_estimate phase = fit->terms[RD_SWEEP_PHASE];
    rd_estimate delay = rd_estimate_scaled(fit->terms[RD_SWEEP_LEAD], -1);
    rd_findings_show(self, "phase_offset", phase, "rad");
    rd_findings_state_number(self, "instrument.phase_offset", remainder(phase.value, 2 * M_PI),
                             "rad");
    if (isnan(delay.value))
        return;
    /* The sweep was already corrected by the delay that its rig file states. */
    rd_name channel = "torque";
    if (!rd_channels_with_role(settings, "torque", &channel, 1))
        rd_log_note("the torque lags the angle. If the sweep's rig file states a delay, or has "
                    "another name for that channel, give it with --rig");
    delay.value += rd_settings_number(settings, "channels.%s.delay", channel);
    rd_findings_show(self, "delay", delay, "s");
    rd_findings_state_number(self, rd_builder_text(&self->builder, "channels.%s.delay", channel),
                             delay.value, "s");
}
