/* Fits a model to flow curves, or modes to moduli and transients. */
#include <math.h>
#include <string.h>

#include "acq/method.h"
#include "base/log.h"
#include "base/memory.h"
#include "methods/common/analysis/fitting.h"
#include "methods/fit/maxwell.h"
#include "methods/fit/transient.h"

/* Misfits, as root mean squares, past which a fit is flagged. */
static const double SYSTEMATIC_LIMIT = 0.05, TOTAL_LIMIT = 0.25;
/* No few parameters follow a whole family of curves exactly, so a slight pattern is not flagged. */
static const double FAMILY_LIMIT = 0.02;
/* The chance that scatter passes for a wrong shape, and a misfit that is only rounding. */
static const double FALSE_ALARM = 0.025, ROUNDING = 1e-5;
static const double CUSTOMARY_A3 = 51.6;

typedef struct {
    const rd_settings *settings;
    const rd_datasets *tables;
    rd_sink *sink;
    const rd_model *model;
    rd_weights weights;
    rd_shift_reference reference;
    rd_fit fit;
    bool a3_assumed;
} job;

static Rheodaq__V1__Fit *build_fit(rd_builder *builder, const job *self, const rd_curve *curve,
                                   const rd_fit_errors *errors)
{
    rd_emit_points(self->settings, curve, self->fit.values, NULL, self->sink);
    Rheodaq__V1__Fit *message = rd_build_fit(builder, self->settings, curve, &self->fit, errors);
    message->model = (char *)self->model->name;
    message->equation = (char *)self->model->equation;
    if (self->tables->items->is_tensile)
        message->equation =
            "E' + i E'' = sum of g i omega lambda / (1 + i omega lambda), in tension";
    rd_flag_outliers(builder, curve, &self->fit);
    rd_misfit misfit = rd_curve_misfit(curve, self->fit.values);
    message->deviation = misfit.total;
    if (misfit.systematic > SYSTEMATIC_LIMIT)
        rd_builder_flag(builder, "the model misses the shape of the data by %.0f %%",
                        100 * misfit.systematic);
    else if (misfit.total > TOTAL_LIMIT)
        rd_builder_flag(builder, "the data scatter by %.0f %% about the model", 100 * misfit.total);
    if (self->model->kind == RD_SHIFTED)
        rd_build_reference(builder, message, &self->reference);
    if (self->model->kind == RD_ISOTHERMAL) {
        rd_span pressures = rd_points_span(curve->points, pressure);
        if (pressures.most - pressures.least < 0.1 * pressures.most || pressures.most == 0)
            message->pressure =
                rd_builder_quantity(builder, rd_points_mean(curve->points, pressure), NAN);
        message->temperature = rd_build_temperature(builder, self->settings, curve->points);
        message->source = rd_build_source(builder, self->settings, self->tables, curve->points);
    }
    return message;
}

static void hold(rd_fit *fit, const char *name, double value)
{
    size_t index = rd_fit_find(fit, name);
    fit->parameters[index].fixed = true;
    fit->values[index] = value;
}

static bool is_constrained(const rd_settings *settings, const char *name)
{
    return rd_settings_stated(settings, "fix.%s", name) ||
           rd_settings_stated(settings, "min.%s", name) ||
           rd_settings_stated(settings, "max.%s", name);
}

/* Cross-WLF has one parameter more than any data determine, and another that needs pressures. */
static void hold_surplus_of_cross_wlf(job *self, rd_points points)
{
    rd_span pressures = rd_points_span(points, pressure);
    if (!(pressures.most > pressures.least) && !rd_settings_stated(self->settings, "fix.d3")) {
        rd_log_note("the data have no range of pressures, so d3 is held at 0");
        hold(&self->fit, "d3", 0);
    }
    self->a3_assumed = !is_constrained(self->settings, "a3") &&
                       !rd_settings_stated(self->settings, "fix.d2") &&
                       !rd_settings_stated(self->settings, "fix.d1") &&
                       !rd_settings_stated(self->settings, "fix.a1");
    if (self->a3_assumed)
        hold(&self->fit, "a3", CUSTOMARY_A3);
}

/* One more parameter shows a wrong shape far sooner than the residuals' pattern does. */
static bool flag_narrow_model(rd_builder *builder, const job *self, const rd_curve *curve)
{
    const rd_fit *own = &self->fit;
    const rd_model *model = self->model->wider ? rd_model_find(self->model->wider) : NULL;
    if (!model || own->degrees_of_freedom < 2 || rd_fit_free_count(own) < own->count)
        return false;
    rd_fit wider;
    rd_model_prepare(model, &wider);
    rd_model_fit(model, &self->reference, curve->points, curve->weights, &wider);
    double freedom = (double)wider.degrees_of_freedom;
    double gain = fmax(own->sum_of_squares - wider.sum_of_squares, 0);
    rd_estimate change = {sqrt(gain), sqrt(wider.sum_of_squares / freedom), freedom};
    if (!(rd_estimate_p_value(change) < FALSE_ALARM))
        return false;
    rd_builder_flag(builder,
                    "the model misses the shape of the data, or their errors are correlated: the "
                    "residuals follow a pattern, and %s fits better",
                    model->name);
    return true;
}

/* u95 allows for correlated errors, but nothing can allow for a wrong model. */
static void flag_pattern(rd_builder *builder, const job *self, const rd_curve *curve,
                         const rd_fit_errors *errors)
{
    rd_misfit misfit = rd_curve_misfit(curve, self->fit.values);
    /* In plain squares a few high values rule, and any scatter of theirs looks like a pattern. */
    if (curve->weights == RD_WEIGHTS_PLAIN || misfit.total < ROUNDING ||
        flag_narrow_model(builder, self, curve) || misfit.systematic > SYSTEMATIC_LIMIT)
        return;
    if (rd_fit_errors_follow_a_pattern(errors) &&
        (self->model->kind == RD_ISOTHERMAL || misfit.systematic > FAMILY_LIMIT))
        rd_builder_flag(builder,
                        "the residuals of %.2g %% follow a pattern: the model misses the shape of "
                        "the data, or their errors are correlated",
                        100 * misfit.total);
}

/* Fits `self->model`, from the parameters that `self->fit` holds. */
static bool fit_and_emit(job *self, rd_points points, rd_error *error)
{
    const rd_model *model = self->model;
    size_t needed = rd_fit_free_count(&self->fit);
    if (points.count < needed)
        return rd_fail(error,
                       "%s has %zu free parameters but only %zu point%s: fix some, or choose "
                       "a simpler model",
                       model->name, needed, points.count, points.count == 1 ? "" : "s");
    rd_model_fit(model, &self->reference, points, self->weights, &self->fit);
    rd_curve curve = {model->log_value, &self->reference, points, self->weights};
    if (!isfinite(rd_curve_misfit(&curve, self->fit.values).total))
        return rd_fail(error,
                       "%s has no value at some points: check the fixed parameters and "
                       "bounds, and their units, against %s",
                       model->name, model->equation);
    rd_builder builder = {0};
    rd_fit_errors *errors = rd_fit_errors_create(&self->fit, &curve);
    Rheodaq__V1__Fit *message = build_fit(&builder, self, &curve, errors);
    flag_pattern(&builder, self, &curve, errors);
    if (model->derived)
        rd_build_derived(&builder, message, &self->fit, model->derived, NULL,
                         rd_fit_errors_u95(errors, model->derived->value, NULL));
    rd_fit_errors_destroy(errors);
    if (self->a3_assumed)
        rd_builder_flag(&builder,
                        "no data can tell a3 and d2 apart, so a3 is held at %g K: set fix.a3, "
                        "and fix.d2 to the glass transition",
                        CUSTOMARY_A3);
    rd_builder_emit(&builder, &message->base, self->sink);
    return true;
}

static bool fit_isotherm(void *context, rd_points points, rd_error *error)
{
    job *self = context;
    return rd_read_parameters(self->settings, self->model, &self->fit, error) &&
           fit_and_emit(self, points, error);
}

static bool require_pressures(const job *self, rd_points points, rd_error *error)
{
    if (isnan(rd_points_span(points, pressure).most))
        return true;
    for (size_t i = 0; i < points.count; i++)
        if (isnan(points.items[i].pressure)) {
            rd_error_set(error, "the pressure is missing, though other points have one: give it, "
                                "as 0 if it is atmospheric");
            return rd_fail_at_point(error, self->tables, &points.items[i]);
        }
    return true;
}

/* `viscosity_fit`, if there is one, has the reference and the shift to use. */
static bool fit_all_temperatures(job *self, rd_points points, const job *viscosity_fit,
                                 rd_error *error)
{
    if (!rd_require_temperatures(self->tables, &points, error) ||
        !rd_read_parameters(self->settings, self->model, &self->fit, error))
        return false;
    if (!viscosity_fit && self->model->kind != RD_SHIFTED)
        rd_leave_out_empty(self->tables, &points, pressure, true);
    rd_split_by_temperature(self->settings, points);
    if (viscosity_fit) {
        self->reference = viscosity_fit->reference;
        for (const char *const *name = (const char *const[]){"c1", "c2", NULL}; *name; name++)
            hold(&self->fit, *name,
                 viscosity_fit->fit.values[rd_fit_find(&viscosity_fit->fit, *name)]);
    } else if (self->model->kind == RD_SHIFTED) {
        self->reference = rd_read_reference(self->settings, points);
    } else {
        if (!require_pressures(self, points, error))
            return false;
        hold_surplus_of_cross_wlf(self, points);
        rd_points_split(points, pressure, 0, 0.1);
    }
    return fit_and_emit(self, points, error);
}

static bool fit_modes(void *context, rd_points points, rd_error *error)
{
    job *self = context;
    const rd_settings *settings = self->settings;
    rd_span frequencies = rd_points_span(points, rate);
    if (frequencies.most < frequencies.least * (1 + RD_RATE_TOLERANCE))
        return rd_fail(error, "all points are at one frequency: modes need a frequency sweep");
    double time = rd_settings_number(settings, "fix.lambda");
    double modes = isnan(time) ? rd_settings_number(settings, "modes") : 1;
    rd_span times = {rd_settings_number(settings, "min.lambda"),
                     rd_settings_number(settings, "max.lambda")};
    times = rd_maxwell_times(points, isnan(time) ? times : (rd_span){time, time});
    if (!(times.least > 0 && times.most >= times.least))
        return rd_fail(error,
                       "the modes' times cannot run from %g s to %g s: set min.lambda and "
                       "max.lambda",
                       times.least, times.most);
    rd_maxwell_fit(points, self->weights, isnan(modes) ? 0 : (size_t)modes, times, &self->fit);
    size_t filled = self->fit.count / 2;
    if ((double)filled < modes)
        rd_log_note("%zu of the %g modes come out empty, and are not listed",
                    (size_t)modes - filled, modes);

    rd_builder builder = {0};
    rd_curve curve = {rd_maxwell_model, &self->fit, points, self->weights};
    rd_fit_errors *errors = rd_fit_errors_create(&self->fit, &curve);
    Rheodaq__V1__Fit *message = build_fit(&builder, self, &curve, errors);
    /* Moments of the spectrum mean something only if the data reach the terminal zone. */
    rd_point storage = {.property = RD_STORAGE_MODULUS, .rate = frequencies.least};
    rd_point loss = {.property = RD_LOSS_MODULUS, .rate = storage.rate};
    double loss_tangent = exp(rd_maxwell_model(self->fit.values, &loss, &self->fit) -
                              rd_maxwell_model(self->fit.values, &storage, &self->fit));
    /* The second, psi, belongs to shear. */
    size_t moments = self->tables->items->is_tensile ? 1 : RD_COUNT(rd_maxwell_derived);
    for (size_t i = 0; i < moments && loss_tangent > 5; i++) {
        const rd_derived *moment = &rd_maxwell_derived[i];
        double u95 = rd_maxwell_u95(points, self->weights, times, &self->fit, moment);
        if (isnan(u95) || rd_fit_errors_follow_a_pattern(errors))
            u95 = fmax(u95, rd_fit_errors_u95(errors, moment->value, &self->fit));
        rd_build_derived(&builder, message, &self->fit, moment, &self->fit, u95);
    }
    rd_fit_errors_destroy(errors);
    rd_builder_emit(&builder, &message->base, self->sink);
    return true;
}

static const rd_parameter MODE_TIME = {.name = "lambda"};
static const rd_model MAXWELL = {
    .name = "maxwell",
    .equation = "G' + i G'' = sum of g i omega lambda / (1 + i omega lambda)",
    .kind = RD_ISOTHERMAL,
    .parameters = {&MODE_TIME},
};

static bool run(job *self, const job *viscosity_fit, rd_error *error)
{
    bool modes = self->model == &MAXWELL;
    rd_points points;
    bool done =
        rd_gather_positive(self->tables, modes ? RD_MODULI : RD_PROPERTY(self->model->property),
                           &points, error) &&
        rd_read_weights(self->settings, self->tables, &points, &self->weights, error) &&
        (self->model->kind == RD_ISOTHERMAL
             ? rd_for_each_curve(self->settings, self->tables, points,
                                 modes ? fit_modes : fit_isotherm, self, error)
             : fit_all_temperatures(self, points, viscosity_fit, error));
    free(points.items);
    return done;
}

static const rd_model *choose_model(const rd_settings *settings, const rd_datasets *tables,
                                    rd_error *error)
{
    const char *name = rd_settings_text(settings, "model");
    if (!name) {
        bool flow = rd_tables_have(tables, RD_PROPERTY(RD_VISCOSITY));
        bool moduli = rd_tables_have(tables, RD_MODULI);
        if (flow && moduli)
            rd_log_note("the flow curves are fitted; --set model=maxwell fits the moduli");
        name = moduli && !flow ? MAXWELL.name : "carreau-yasuda";
    }
    const rd_model *model = strcmp(name, MAXWELL.name) == 0 ? &MAXWELL : rd_model_find(name);
    if (model && model->kind != RD_SHIFT_LAW)
        return model;
    rd_builder builder = {0};
    const char *names = "";
    for (size_t i = 0; (model = rd_model_at(i)); i++)
        if (model->kind != RD_SHIFT_LAW)
            names = rd_builder_text(&builder, "%s%s, ", names, model->name);
    rd_error_set(error, "%s is no model of fit: choose %sor %s", name, names, MAXWELL.name);
    rd_builder_discard(&builder);
    return NULL;
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    if (rd_wants_transient_fit(settings, tables))
        return rd_fit_transients(settings, tables, sink, error);
    job chosen = {settings, tables, sink, .model = choose_model(settings, tables, error)};
    if (!chosen.model)
        return false;
    /* As NIST did, N1 takes its shift from the viscosity, which is measured far better. */
    job viscosity = {settings, tables, sink, .model = rd_model_find("carreau-wlf")};
    bool shift_is_fixed =
        rd_settings_stated(settings, "fix.c1") && rd_settings_stated(settings, "fix.c2");
    bool of_n1 = chosen.model->property == RD_N1;
    if (!rd_check_constraints(settings, chosen.model, of_n1 ? viscosity.model : NULL, error))
        return false;
    if (of_n1 && !shift_is_fixed && rd_tables_have(tables, RD_PROPERTY(RD_N1)) &&
        rd_tables_have(tables, RD_PROPERTY(RD_VISCOSITY)))
        return run(&viscosity, NULL, error) && run(&chosen, &viscosity, error);
    return run(&chosen, NULL, error);
}

static const char *const TRANSIENT[] = {"compliance", "relaxation_modulus", NULL};
static const rd_role ROLES[] = {
    {"shear_rate", "1/s", 1, true},
    {"wall_shear_rate", "1/s", 1, true},
    {"angular_frequency", "rad/s", 1, true},
    {"viscosity", "Pa.s", 2, true},
    {"stress", "Pa", 2, true},
    {"n1", "Pa", 2, true},
    {"storage_modulus", "Pa", 2, true, .may_be_tensile = true},
    {"loss_modulus", "Pa", 2, true},
    {"temperature", "K", 0, true},
    {"pressure", "Pa", 0, true},
    {"counter_pressure", "Pa", 0, true},
    {"compliance", "1/Pa", 2, true},
    {"relaxation_modulus", "Pa", 2, true},
    {"time", "s", 1, true, .only_with = TRANSIENT},
    {"elapsed", "s", 1, true, .only_with = TRANSIENT},
    {"strain", "1", 0, true, .only_with = TRANSIENT},
    {"recovery_time", "s", 0, true, .only_with = TRANSIENT},
    {"flags", NULL, 0, true, .only_with = TRANSIENT},
    {0},
};

static void list_models(FILE *stream)
{
    fprintf(stream, "|%s", MAXWELL.name);
    rd_list_transient_models(stream);
}

static const rd_setting SETTINGS[] = {
    {"modes", RD_SETTING_INTEGER, NULL, NULL, "[1, 32]",
     "How many modes to fit, with their times between min.lambda and max.lambda."},
};

const rd_method rd_method_fit = {
    .name = "fit",
    .summary = "Fit a model to flow curves, or modes to moduli, relaxation or creep",
    .roles = ROLES,
    .analyze = analyze,
    .settings = {"Fits", SETTINGS, RD_COUNT(SETTINGS)},
    .list_models = list_models,
};
