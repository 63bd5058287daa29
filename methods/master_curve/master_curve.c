/* Time-temperature superposition of frequency sweeps. */
#include <math.h>

#include "acq/method.h"
#include "base/log.h"
#include "base/memory.h"
#include "methods/common/analysis/fitting.h"
#include "methods/master_curve/shift_fit.h"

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
    rd_fit_errors *errors; /* of `curve` */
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
        point->rate *= exp(rd_master_curve_log_shift(curve, point->temperature));
        point->value /= vertical;
        point->u /= vertical;
        point->u95 /= vertical;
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

/* Flags each shift, and gathers the same doubts in `fit_builder`. */
static void emit_shift(const job *self, rd_points isotherm, rd_builder *fit_builder, rd_sink *sink)
{
    rd_builder builder = {0};
    Rheodaq__V1__Shift shift = RHEODAQ__V1__SHIFT__INIT;
    shift.temperature = rd_build_temperature(&builder, self->settings, isotherm);
    double temperature = shift.temperature->value, u, u95;
    double log_shift = rd_master_curve_log_shift(&self->curve, temperature), a = exp(log_shift);
    rd_master_curve_shift_u(&self->curve, self->errors, temperature, &u, &u95);
    shift.horizontal = rd_builder_interval(&builder, a, u * a, u95 * a);
    shift.log10_horizontal =
        rd_builder_interval(&builder, log_shift / M_LN10, u / M_LN10, u95 / M_LN10);
    shift.vertical =
        rd_builder_quantity(&builder, rd_vertical_shift(&self->curve.reference, temperature), NAN);
    shift.deviation = misfit_of(&self->curve, isotherm).total;
    shift.value_count = (uint32_t)isotherm.count;

    rd_misfit misfit = misfit_of(&self->flexible, isotherm);
    if (misfit.systematic > SYSTEMATIC_LIMIT || misfit.total > TOTAL_LIMIT) {
        rd_builder_flag(&builder, "does not superpose: %.0f %% off", 100 * misfit.total);
        rd_builder_flag(fit_builder, "the data do not superpose under this shift law");
    }
    double error = log_shift - rd_master_curve_log_shift(&self->flexible, temperature);
    if (fabs(error) > SHIFT_LIMIT * M_LN10 &&
        misfit_of(&self->curve, self->points).systematic > 0) {
        rd_builder_flag(&builder, "%.2f decade off, as the degree is too low",
                        fabs(error) / M_LN10);
        rd_builder_flag(fit_builder, "degree %zu cannot follow the curve: use --set degree=%zu",
                        self->curve.degree, self->flexible.degree);
    }
    rd_builder_emit(&builder, &shift.base, sink);
}

static void emit_fit(const job *self, rd_builder *builder, rd_sink *sink)
{
    const rd_master_curve *curve = &self->curve;
    const rd_curve data = {rd_master_curve_model, curve, self->points, self->weights};
    rd_fit fit = rd_master_curve_in_powers(curve, self->errors);
    Rheodaq__V1__Fit *message = rd_build_fit(builder, self->settings, &data, &fit, self->errors);
    rd_flag_outliers(builder, &data, &curve->fit);
    message->model = (char *)curve->law->name;
    message->equation = rd_builder_text(
        builder, "ln(G' / b) = sum of p_i ln(a omega)^i, and G'' likewise with q_i; %s",
        curve->law->equation);
    rd_build_reference(builder, message, &curve->reference);
    if (curve->law->derived)
        rd_build_derived(builder, message, &fit, curve->law->derived, NULL,
                         rd_fit_errors_u95(self->errors, curve->law->derived->value, NULL));
    rd_misfit misfit = misfit_of(curve, self->points);
    message->deviation = misfit.total;
    if (misfit.systematic > SYSTEMATIC_LIMIT &&
        misfit.total > 2 * misfit_of(&self->flexible, self->points).total)
        rd_builder_flag(builder, "degree %zu cannot follow the curve: use --set degree=%zu",
                        curve->degree, self->flexible.degree);
    rd_span measured = rd_points_span(self->points, temperature);
    double reference = curve->reference.temperature, margin = (measured.most - measured.least) / 10;
    if (reference < measured.least - margin || reference > measured.most + margin)
        rd_builder_flag(builder, "the reference temperature lies outside the measured ones");
    rd_builder_emit(builder, &message->base, sink);
}

static void emit_results(const job *self, rd_sink *sink)
{
    rd_builder builder = {0};
    for (rd_points isotherm = {0}; rd_points_next_group(self->points, &isotherm);)
        emit_shift(self, isotherm, &builder, sink);
    rd_points shifted = shifted_copy(&self->curve, self->points);
    if (!overlap(shifted))
        rd_builder_flag(&builder, "some isotherms do not overlap, so their shifts are not tested");
    for (size_t i = 0; i < shifted.count; i++)
        shifted.items[i].group = 0;
    rd_emit_points(self->settings,
                   &(rd_curve){rd_master_curve_model, &self->curve, shifted, self->weights},
                   self->curve.fit.values, self->tables, sink);
    free(shifted.items);
    emit_fit(self, &builder, sink);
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
    if (!rd_gather_positive(self->tables, RD_MODULI, &self->points, error))
        return false;
    rd_leave_out_empty(self->tables, &self->points, temperature, false);
    if (!rd_require_temperatures(self->tables, &self->points, error) ||
        !rd_read_weights(settings, self->tables, &self->points, &self->weights, error))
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
    self->errors = rd_fit_errors_create(
        &curve->fit, &(rd_curve){rd_master_curve_model, curve, self->points, self->weights});
    return true;
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    job self = {.settings = settings, .tables = tables};
    bool done = superpose(&self, error);
    if (done)
        emit_results(&self, sink);
    rd_fit_errors_destroy(self.errors);
    free(self.points.items);
    return done;
}

static const rd_role ROLES[] = {
    {"temperature", "K", 1, true},
    {"angular_frequency", "rad/s", 2, false},
    {"storage_modulus", "Pa", 3, true, .may_be_tensile = true},
    {"loss_modulus", "Pa", 4, true},
    {0},
};

static const rd_setting SETTINGS[] = {
    {"degree", RD_SETTING_INTEGER, NULL, "3", "[1, 20]",
     "The degree of the master curve's polynomials."},
};

const rd_method rd_method_master_curve = {
    .name = "master-curve",
    .summary = "Superpose frequency sweeps from several temperatures",
    .roles = ROLES,
    .analyze = analyze,
    .settings = {"Master curves", SETTINGS, RD_COUNT(SETTINGS)},
};
