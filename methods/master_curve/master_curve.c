/* Time-temperature superposition of frequency sweeps. */
#include <math.h>

#include "acq/analysis/fitting.h"
#include "acq/analysis/suspects.h"
#include "acq/method.h"
#include "base/log.h"
#include "base/memory.h"
#include "rheo/master_curve.h"

/* An isotherm that strays further from the master curve than this does not superpose. */
static const double SYSTEMATIC_LIMIT = 0.04, TOTAL_LIMIT = 0.25;
/* In decades: how far a stiff polynomial may move a shift before that is flagged. */
static const double SHIFT_LIMIT = 0.02;

typedef struct {
    const rd_settings *settings;
    const rd_datasets *tables;
    rd_points points;
    rd_weights weights;
    rd_master_curve curve, flexible;
} job;

static rd_misfit misfit_of(const rd_master_curve *curve, rd_points points)
{
    return rd_curve_misfit(&(rd_curve){rd_master_curve_model, curve, points, RD_WEIGHTS_LOG},
                           curve->fit.values);
}

static rd_points shifted_copy(const rd_master_curve *curve, rd_points points)
{
    rd_points shifted = rd_points_copy(points);
    for (size_t i = 0; i < shifted.count; i++) {
        rd_point *point = &shifted.items[i];
        double vertical = rd_vertical_shift(&curve->reference, point->temperature);
        point->rate *= exp(rd_master_curve_log_shift(curve, point->temperature, NULL));
        point->value /= vertical;
        point->u /= vertical;
        point->temperature = curve->reference.temperature;
    }
    return shifted;
}

/* Whether each isotherm, once shifted, shares frequencies with the next. */
static bool overlap(rd_points shifted)
{
    rd_span previous = {0, INFINITY};
    for (rd_points isotherm = {0}; rd_points_next_group(shifted, &isotherm);) {
        rd_span span = rd_points_span(isotherm, rate);
        if (span.most < previous.least || span.least > previous.most)
            return false;
        previous = span;
    }
    return true;
}

/* Flags each shift, and gathers the same doubts in `fit_draft`. */
static void emit_shift(const job *self, rd_points isotherm, rd_draft *fit_draft, rd_sink *sink)
{
    rd_draft draft = {0};
    Rheodaq__V1__Shift shift = RHEODAQ__V1__SHIFT__INIT;
    shift.temperature = rd_draft_temperature(&draft, self->settings, isotherm);
    double temperature = shift.temperature->value, u;
    double log_shift = rd_master_curve_log_shift(&self->curve, temperature, &u);
    shift.horizontal = rd_draft_quantity(&draft, exp(log_shift), u * exp(log_shift));
    shift.log10_horizontal = rd_draft_quantity(&draft, log_shift / M_LN10, u / M_LN10);
    shift.vertical =
        rd_draft_quantity(&draft, rd_vertical_shift(&self->curve.reference, temperature), NAN);
    shift.deviation = misfit_of(&self->curve, isotherm).total;
    shift.value_count = (uint32_t)isotherm.count;

    rd_misfit misfit = misfit_of(&self->flexible, isotherm);
    if (misfit.systematic > SYSTEMATIC_LIMIT || misfit.total > TOTAL_LIMIT) {
        rd_draft_flag(&draft, "does not superpose: %.0f %% off", 100 * misfit.total);
        rd_draft_flag(fit_draft, "the data do not superpose under this shift law");
    }
    double error = log_shift - rd_master_curve_log_shift(&self->flexible, temperature, NULL);
    if (fabs(error) > SHIFT_LIMIT * M_LN10 &&
        misfit_of(&self->curve, self->points).systematic > 0) {
        rd_draft_flag(&draft, "%.2f decade off, as the degree is too low", fabs(error) / M_LN10);
        rd_draft_flag(fit_draft, "degree %zu cannot follow the curve: use --set degree=%zu",
                      self->curve.degree, self->flexible.degree);
    }
    rd_draft_emit(&draft, &shift.base, sink);
}

static void emit_fit(const job *self, rd_draft *draft, rd_sink *sink)
{
    const rd_master_curve *curve = &self->curve;
    const rd_curve data = {rd_master_curve_model, curve, self->points, self->weights};
    rd_fit fit = rd_master_curve_in_powers(curve);
    Rheodaq__V1__Fit *message = rd_draft_fit(draft, self->settings, &data, &fit);
    rd_flag_suspect_points(draft, &data, &curve->fit);
    message->model = (char *)curve->law->name;
    message->equation =
        rd_draft_text(draft, "ln(G' / b) = sum of p_i ln(a omega)^i, and G'' likewise with q_i; %s",
                      curve->law->equation);
    rd_draft_reference(draft, message, &curve->reference);
    if (curve->law->derived)
        rd_draft_derived(draft, message, &fit, curve->law->derived, NULL);
    rd_misfit misfit = misfit_of(curve, self->points);
    message->deviation = misfit.total;
    if (misfit.systematic > SYSTEMATIC_LIMIT &&
        misfit.total > 2 * misfit_of(&self->flexible, self->points).total)
        rd_draft_flag(draft, "degree %zu cannot follow the curve: use --set degree=%zu",
                      curve->degree, self->flexible.degree);
    rd_span measured = rd_points_span(self->points, temperature);
    double reference = curve->reference.temperature, margin = (measured.most - measured.least) / 10;
    if (reference < measured.least - margin || reference > measured.most + margin)
        rd_draft_flag(draft, "the reference temperature lies outside the measured ones");
    rd_draft_emit(draft, &message->base, sink);
}

static void emit_results(const job *self, rd_sink *sink)
{
    rd_draft draft = {0};
    for (rd_points isotherm = {0}; rd_points_next_group(self->points, &isotherm);)
        emit_shift(self, isotherm, &draft, sink);
    rd_points shifted = shifted_copy(&self->curve, self->points);
    if (!overlap(shifted))
        rd_draft_flag(&draft, "some isotherms do not overlap, so their shifts are not tested");
    for (size_t i = 0; i < shifted.count; i++)
        shifted.items[i].group = 0;
    rd_emit_points(self->settings,
                   &(rd_curve){rd_master_curve_model, &self->curve, shifted, self->weights},
                   self->curve.fit.values, self->tables, sink);
    free(shifted.items);
    emit_fit(self, &draft, sink);
}

static bool choose_law(job *self, size_t isotherms, rd_error *error)
{
    const rd_settings *settings = self->settings;
    const char *name = rd_settings_text(settings, "model");
    if (!name && isotherms == 2 && !rd_settings_stated(settings, "fix.c1") &&
        !rd_settings_stated(settings, "fix.c2")) {
        rd_log_note("two temperatures cannot determine WLF's two constants, so Arrhenius is used");
        name = "arrhenius";
    }
    const rd_model *law = self->curve.law = rd_model_find(name ? name : "wlf");
    if (!law || law->kind != RD_SHIFT_LAW)
        return rd_fail(error, "%s is no model of master-curve: choose wlf or arrhenius", name);
    return rd_check_constraints(settings, law, NULL, error) &&
           rd_read_parameters(settings, law, &self->curve.fit, error);
}

static bool superpose(job *self, rd_error *error)
{
    const rd_settings *settings = self->settings;
    if (!rd_gather_positive(self->tables, RD_MODULI, &self->points, error) ||
        !rd_require_temperatures(self->tables, self->points, error) ||
        !rd_read_weights(settings, self->tables, self->points, &self->weights, error))
        return false;
    size_t isotherms = rd_split_by_temperature(settings, self->points);
    if (!choose_law(self, isotherms, error))
        return false;
    rd_master_curve *curve = &self->curve;
    if (isotherms < 2 && rd_fit_free_count(&curve->fit) > 0)
        return rd_fail(error, "all points are at one temperature: give sweeps at two or more, or "
                              "lower temperature_tolerance");
    curve->degree = (size_t)rd_settings_number(settings, "degree");
    if (curve->degree > rd_master_curve_highest_degree(self->points, curve->fit.count))
        return rd_fail(error, "degree %zu needs %zu positive values of each modulus: lower it",
                       curve->degree, curve->degree + 1 + curve->fit.count);
    curve->reference = rd_read_reference(settings, self->points);
    rd_master_curve_fit(curve, self->points, self->weights, &self->flexible);
    if (!isfinite(misfit_of(curve, self->points).total))
        return rd_fail(error,
                       "the shift has no value at some temperatures: check "
                       "reference_temperature and the fixed parameters against %s",
                       curve->law->equation);
    return true;
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    job self = {.settings = settings, .tables = tables};
    bool done = superpose(&self, error);
    if (done)
        emit_results(&self, sink);
    free(self.points.items);
    return done;
}

static const rd_role ROLES[] = {
    {"temperature", "K", 1, false},
    {"angular_frequency", "rad/s", 2, false},
    {"storage_modulus", "Pa", 3, true},
    {"loss_modulus", "Pa", 4, true},
    {0},
};

const rd_method rd_method_master_curve = {
    .name = "master-curve",
    .summary = "Superpose frequency sweeps from several temperatures",
    .roles = ROLES,
    .analyze = analyze,
};
