#include "methods/common/analysis/fitting.h"

#include <gsl/gsl_cdf.h>
#include <math.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"

enum { MAX_DERIVED = 2 };

static const char *const WEIGHTS[] = {"log", "plain", "uncertainty"};
static const char *const CONSTRAINTS[] = {"fix", "min", "max"};

bool rd_read_weights(const rd_settings *settings, const rd_datasets *tables, rd_points *points,
                     rd_weights *weights, rd_error *error)
{
    for (size_t i = 0; i < RD_COUNT(WEIGHTS); i++)
        if (rd_settings_is(settings, "weights", WEIGHTS[i]))
            *weights = (rd_weights)i;
    if (*weights != RD_WEIGHTS_UNCERTAINTY)
        return true;
    rd_leave_out_empty_at(tables, points, offsetof(rd_point, u), "uncertainty", true);
    for (const rd_point *each = points->items; each < points->items + points->count; each++)
        if (!(each->u > 0)) {
            rd_error_set(error,
                         "weights=uncertainty needs a positive %s: give one, or use weights=log",
                         rd_property_names_of(each->property)->u_role);
            return rd_fail_at_point(error, tables, each);
        }
    return true;
}

static double middle_isotherm(rd_points points)
{
    rd_span span = rd_points_span(points, temperature);
    double middle = (span.least + span.most) / 2, nearest = INFINITY;
    for (rd_points isotherm = {0}; rd_points_next_group(points, &isotherm);) {
        double temperature = rd_points_mean(isotherm, temperature);
        if (fabs(temperature - middle) < fabs(nearest - middle) - 1e-6)
            nearest = temperature;
    }
    return nearest;
}

rd_shift_reference rd_read_reference(const rd_settings *settings, rd_points points)
{
    rd_shift_reference reference = {rd_settings_number(settings, "reference_temperature"),
                                    rd_settings_number(settings, "thermal_expansion"),
                                    rd_settings_flag(settings, "vertical_shift")};
    if (isnan(reference.temperature))
        reference.temperature = middle_isotherm(points);
    if (reference.vertical && isnan(reference.expansion))
        rd_log_note("thermal_expansion is not set, so the vertical shift takes the density as "
                    "constant");
    return reference;
}

static bool has_parameter(const rd_model *model, const char *name)
{
    for (size_t i = 0; model && model->parameters[i]; i++)
        if (strcmp(model->parameters[i]->name, name) == 0)
            return true;
    return false;
}

bool rd_check_constraints(const rd_settings *settings, const rd_model *first,
                          const rd_model *second, rd_error *error)
{
    for (size_t i = 0; i < RD_COUNT(CONSTRAINTS); i++) {
        rd_name names[RD_MAX_PARAMETERS];
        size_t count = rd_settings_children(settings, CONSTRAINTS[i], names, RD_COUNT(names));
        for (size_t j = 0; j < count; j++)
            if (!has_parameter(first, names[j]) && !has_parameter(second, names[j]))
                return rd_fail(error, "%s.%s is no parameter of the model %s, which is %s",
                               CONSTRAINTS[i], names[j], first->name, first->equation);
    }
    return true;
}

static bool constrain(const rd_settings *settings, rd_parameter *parameter, double *value,
                      rd_error *error)
{
    const char *name = parameter->name;
    double lower = rd_settings_number(settings, "min.%s", name);
    double upper = rd_settings_number(settings, "max.%s", name);
    *value = rd_settings_number(settings, "fix.%s", name);
    if (*value < lower || *value > upper)
        return rd_fail(error, "fix.%s lies outside its bounds: change one of them", name);
    if (parameter->scale == 0 && (*value <= 0 || upper <= 0))
        return rd_fail(error, "%s must be positive: change fix.%s or max.%s", name, name, name);
    parameter->fixed = !isnan(*value);
    parameter->lower = rd_either(lower, parameter->lower);
    parameter->upper = rd_either(upper, parameter->upper);
    if (!parameter->fixed && parameter->lower >= parameter->upper)
        return rd_fail(error, "the bounds of %s, %g and %g, leave no room: set min.%s below max.%s",
                       name, parameter->lower, parameter->upper, name, name);
    return true;
}

bool rd_read_parameters(const rd_settings *settings, const rd_model *model, rd_fit *fit,
                        rd_error *error)
{
    rd_model_prepare(model, fit);
    for (size_t i = 0; i < fit->count; i++)
        if (!constrain(settings, &fit->parameters[i], &fit->values[i], error))
            return false;
    return true;
}

static Rheodaq__V1__Parameter *add_parameter(rd_builder *builder, Rheodaq__V1__Fit *message,
                                             const char *name, const char *unit, double value,
                                             double u, double u95)
{
    Rheodaq__V1__Parameter *parameter = RD_NEW_MESSAGE(builder, parameter);
    parameter->name = rd_builder_text(builder, "%s", name);
    parameter->unit = (char *)unit;
    parameter->value = value;
    if (isfinite(u) && u > 0) {
        parameter->uncertainty_case = RHEODAQ__V1__PARAMETER__UNCERTAINTY_U;
        parameter->u = u;
        parameter->interval_case = RHEODAQ__V1__PARAMETER__INTERVAL_U95;
        parameter->u95 = fmax(u95, u * rd_coverage_factor(0));
    }
    return message->parameters[message->n_parameters++] = parameter;
}

static void add_parameters(rd_builder *builder, Rheodaq__V1__Fit *message, const rd_fit *fit)
{
    message->parameters = rd_builder_allocate(builder, fit->count + MAX_DERIVED, sizeof(void *));
    for (size_t i = 0; i < fit->count; i++) {
        const rd_parameter *own = &fit->parameters[i];
        double value = fit->values[i];
        Rheodaq__V1__Parameter *parameter = add_parameter(
            builder, message, own->name, own->unit, value, sqrt(fit->covariance[i][i]), own->u95);
        parameter->fixed = own->fixed;
        if (own->fixed) {
            parameter->note = "fixed";
        } else if (value <= own->lower || value >= own->upper) {
            parameter->note = "on a bound";
            rd_builder_flag(builder, "%s sits on its %s bound", own->name,
                            value <= own->lower ? "lower" : "upper");
        } else if (own->determination != RD_WELL_DETERMINED) {
            parameter->note =
                own->determination == RD_UNDETERMINED ? "undetermined" : "poorly determined";
        }
    }
}

static void add_correlations(rd_builder *builder, Rheodaq__V1__Fit *message, const rd_fit *fit)
{
    message->correlations = rd_builder_allocate(builder, fit->count * fit->count, sizeof(void *));
    for (size_t i = 0; i < fit->count; i++)
        for (size_t j = i + 1; j < fit->count; j++) {
            if (!isfinite(rd_fit_correlation(fit, i, j)))
                continue;
            Rheodaq__V1__Correlation *pair = RD_NEW_MESSAGE(builder, correlation);
            pair->first = message->parameters[i]->name;
            pair->second = message->parameters[j]->name;
            pair->coefficient = rd_fit_correlation(fit, i, j);
            message->correlations[message->n_correlations++] = pair;
        }
}

/* The other parameter that moves almost wholly with this one; `fit->count` if there is none. */
static size_t find_twin(const rd_fit *fit, size_t index)
{
    size_t twin = fit->count;
    double closest = 0.99;
    for (size_t i = 0; i < fit->count; i++)
        if (i != index && fabs(rd_fit_correlation(fit, index, i)) > closest) {
            closest = fabs(rd_fit_correlation(fit, index, i));
            twin = i;
        }
    return twin;
}

/* Returns the names with commas between them, and their count in `count`. */
static const char *list_names(rd_builder *builder, const rd_fit *fit,
                              rd_determination determination, size_t *count)
{
    const char *names = "";
    *count = 0;
    for (size_t i = 0; i < fit->count; i++)
        if (fit->parameters[i].determination == determination)
            names = rd_builder_text(builder, "%s%s%s", names, (*count)++ ? ", " : "",
                                    fit->parameters[i].name);
    return names;
}

static void flag_loose_parameters(rd_builder *builder, const rd_fit *fit)
{
    size_t count;
    const char *names = list_names(builder, fit, RD_UNDETERMINED, &count);
    if (count > 0)
        rd_builder_flag(builder, "the data cannot %s %s: fix %s",
                        count > 1 ? "tell apart" : "determine", names,
                        count > 1 ? "one or more" : "it");
    names = list_names(builder, fit, RD_POORLY_DETERMINED, &count);
    if (count > 0)
        rd_builder_flag(builder, "poorly determined: %s", names);
    for (size_t i = 0; i < fit->count; i++) {
        size_t twin = find_twin(fit, i);
        if (fit->parameters[i].determination == RD_POORLY_DETERMINED && twin < fit->count)
            rd_builder_flag(builder, "the data can hardly tell %s and %s apart",
                            fit->parameters[i < twin ? i : twin].name,
                            fit->parameters[i < twin ? twin : i].name);
    }
}

static void add_chi_square(rd_builder *builder, Rheodaq__V1__Fit *message, const rd_fit *fit)
{
    double degrees = (double)fit->degrees_of_freedom, reduced = fit->sum_of_squares / degrees;
    message->reduced_chi_square = rd_builder_quantity(builder, reduced, NAN);
    if (degrees > 0 && reduced > gsl_cdf_chisq_Qinv(0.001, degrees) / degrees)
        rd_builder_flag(builder,
                        "the residuals are %.2g times the stated u; the parameters' u are "
                        "enlarged to match",
                        sqrt(reduced));
}

Rheodaq__V1__Fit *rd_build_fit(rd_builder *builder, const rd_settings *settings,
                               const rd_curve *curve, const rd_fit *fit,
                               const rd_fit_errors *errors)
{
    static const char *const ERRORS[2][2] = {
        {"", "shared by each isotherm"},
        {"correlated along the curve", "correlated, and shared by each isotherm"}};
    Rheodaq__V1__Fit *message = RD_NEW_MESSAGE(builder, fit);
    message->weights = (char *)WEIGHTS[curve->weights];
    message->value_count = (uint32_t)curve->points.count;
    message->degrees_of_freedom = (uint32_t)fit->degrees_of_freedom;
    message->converged = fit->converged;
    message->errors =
        (char *)ERRORS[rd_fit_errors_follow_a_pattern(errors)][rd_fit_errors_are_shared(errors)];
    if (!fit->converged)
        rd_builder_flag(builder, "the fit did not converge");
    if (fit->degrees_of_freedom == 0)
        rd_builder_flag(builder, "no points are left over to test the model");
    add_parameters(builder, message, fit);
    flag_loose_parameters(builder, fit);
    if (rd_settings_flag(settings, "correlations"))
        add_correlations(builder, message, fit);
    if (curve->weights == RD_WEIGHTS_UNCERTAINTY)
        add_chi_square(builder, message, fit);
    return message;
}

void rd_build_derived(rd_builder *builder, Rheodaq__V1__Fit *message, const rd_fit *fit,
                      const rd_derived *derived, const void *context, double u95)
{
    Rheodaq__V1__Parameter *parameter = add_parameter(
        builder, message, derived->name, derived->unit, derived->value(fit->values, context),
        rd_fit_propagate(fit, derived->value, context), u95);
    parameter->derived = true;
    parameter->note = (char *)derived->note;
}

void rd_build_reference(rd_builder *builder, Rheodaq__V1__Fit *message,
                        const rd_shift_reference *reference)
{
    message->reference_temperature = rd_builder_quantity(builder, reference->temperature, NAN);
    if (reference->vertical)
        message->thermal_expansion = rd_builder_quantity(builder, reference->expansion, NAN);
}

static void add_to_row(rd_builder *builder, Rheodaq__V1__CurvePoint *row, const rd_point *point,
                       double model)
{
    Rheodaq__V1__Quantity **fields[][3] = {
        [RD_VISCOSITY] = {&row->shear_rate, &row->viscosity, &row->model_viscosity},
        [RD_N1] = {&row->shear_rate, &row->n1, &row->model_n1},
        [RD_STORAGE_MODULUS] = {&row->angular_frequency, &row->storage_modulus,
                                &row->model_storage},
        [RD_LOSS_MODULUS] = {&row->angular_frequency, &row->loss_modulus, &row->model_loss},
        [RD_RELAXATION_MODULUS] = {&row->elapsed, &row->relaxation_modulus,
                                   &row->model_relaxation_modulus},
        [RD_COMPLIANCE] = {&row->elapsed, &row->compliance, &row->model_compliance},
    };
    *fields[point->property][0] = rd_builder_quantity(builder, point->rate, NAN);
    *fields[point->property][1] = rd_builder_interval(builder, point->value, point->u, point->u95);
    *fields[point->property][2] = rd_builder_quantity(builder, model, NAN);
    row->temperature = rd_builder_quantity(builder, point->temperature, NAN);
    row->pressure = rd_builder_quantity(builder, point->pressure, NAN);
}

void rd_emit_points(const rd_settings *settings, const rd_curve *curve, const double *values,
                    const rd_datasets *origins, rd_sink *sink)
{
    if (!rd_settings_flag(settings, "points"))
        return;
    rd_points points = rd_points_copy(curve->points);
    rd_points_sort_by_row(points);
    for (size_t i = 0; i < points.count;) {
        rd_builder builder = {0};
        Rheodaq__V1__CurvePoint row = RHEODAQ__V1__CURVE_POINT__INIT;
        const rd_point *first = &points.items[i];
        for (; i < points.count && points.items[i].table == first->table &&
               points.items[i].row == first->row;
             i++)
            add_to_row(&builder, &row, &points.items[i],
                       exp(curve->model(values, &points.items[i], curve->context)));
        if (origins)
            row.shifted_from =
                rd_builder_quantity(&builder, rd_point_cell(origins, first, "temperature"), NAN);
        rd_builder_emit(&builder, &row.base, sink);
    }
    free(points.items);
}
