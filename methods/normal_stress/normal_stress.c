/* Estimates the first normal stress difference from a flow curve or from moduli. */
#include <math.h>
#include <string.h>

#include "acq/method.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "methods/common/analysis/gather.h"
#include "methods/normal_stress/estimators.h"
#include "rheo/models.h"

/* The share of an integral that may come from beyond the measured rates without a flag. */
static const double OUTSIDE_LIMIT = 0.25;

typedef struct {
    const rd_settings *settings;
    const rd_datasets *tables;
    rd_sink *sink;
    const rd_n1_rule *rule; /* NULL for Laun's */
    double constant;
    bool from_moduli;
} job;

static double estimate_from_slope(const job *self, rd_builder *builder, const rd_flow_curve *curve,
                                  rd_span rates, double rate)
{
    rd_estimate n = rd_flow_curve_slope(curve, rate);
    if (n.value <= 0 || n.value > 1) {
        rd_builder_flag(builder, "the slope is outside (0, 1]");
        return NAN;
    }
    if (fmax(2 * n.u, rd_u95(n)) > 1 - n.value + 1e-9)
        rd_builder_flag(builder, "the slope is 1 within its scatter");
    if (self->rule->from_slope)
        return self->rule->from_slope(n.value, self->constant);
    double outside, ratio = self->rule->from_curve(curve, rate, self->constant, rates, &outside);
    if (ratio < 0) {
        rd_builder_flag(builder, "the viscosity rises with the rate");
        return NAN;
    }
    if (outside > OUTSIDE_LIMIT)
        rd_builder_flag(builder, "%.0f %% is from extrapolation", 100 * outside);
    return ratio;
}

static void emit_estimate(const job *self, const rd_flow_curve *curve, rd_span rates, rd_points one)
{
    const rd_point *point = one.items;
    rd_builder builder = {0};
    Rheodaq__V1__NormalStress result = RHEODAQ__V1__NORMAL_STRESS__INIT;
    double stress = point->value * point->rate;
    double n1 = self->rule ? stress * estimate_from_slope(self, &builder, curve, rates, point->rate)
                           : rd_laun_n1(rd_point_cell(self->tables, point, "storage_modulus"),
                                        rd_point_cell(self->tables, point, "loss_modulus"));
    double measured =
        self->from_moduli && rd_point_cell(self->tables, point, "shear_rate") != point->rate
            ? NAN
            : rd_point_cell(self->tables, point, "n1");
    if (curve) {
        rd_estimate slope = rd_flow_curve_slope(curve, point->rate);
        result.slope = rd_builder_estimate(&builder, slope);
    }
    result.temperature = rd_builder_quantity(&builder, point->temperature, NAN);
    result.shear_rate = rd_builder_quantity(&builder, point->rate, NAN);
    result.viscosity = rd_builder_interval(&builder, point->value, point->u, point->u95);
    result.stress =
        rd_builder_interval(&builder, stress, point->u * point->rate, point->u95 * point->rate);
    result.n1 = rd_builder_quantity(&builder, n1, NAN);
    result.estimated_by = rd_builder_text(&builder, "%s%s", self->rule ? self->rule->name : "laun",
                                          self->rule && self->from_moduli ? ", cox-merz" : "");
    result.measured_n1 =
        rd_builder_interval(&builder, measured, rd_point_cell(self->tables, point, "u_n1"),
                            rd_point_cell(self->tables, point, "u95_n1"));
    result.ratio = rd_builder_quantity(&builder, measured > 0 ? n1 / measured : NAN, NAN);
    result.source = rd_build_source(&builder, self->settings, self->tables, one);
    rd_builder_emit(&builder, &result.base, self->sink);
}

static bool estimate_curve(void *context, rd_points points, rd_error *error)
{
    const job *self = context;
    rd_flow_curve *curve =
        rd_flow_curve_create(points, rd_settings_number(self->settings, "smoothing"));
    if (!curve && self->rule)
        return rd_fail(error, "a slope needs three different rates or more");
    rd_span rates = rd_points_span(points, rate);
    for (size_t i = 0; i < points.count; i++)
        emit_estimate(self, curve, rates, (rd_points){&points.items[i], 1});
    if (curve)
        rd_flow_curve_destroy(curve);
    return true;
}

/* Cox and Merz: the complex viscosity at a frequency is the viscosity at that shear rate. */
static bool turn_moduli_into_viscosities(const rd_datasets *tables, rd_points *points,
                                         rd_error *error)
{
    size_t total = points->count;
    points->count = 0;
    for (size_t i = 0; i < total; i++) {
        rd_point point = points->items[i];
        double storage = rd_point_cell(tables, &point, "storage_modulus");
        if (!(storage >= 0))
            continue;
        point.property = RD_VISCOSITY;
        point.value = hypot(storage, point.value) / point.rate;
        point.u = NAN;
        points->items[points->count++] = point;
    }
    if (points->count == 0)
        return rd_fail(error, "no row has both moduli: name them with --column");
    if (points->count < total)
        rd_log_note("%zu rows are left out, since their storage_modulus is missing or negative",
                    total - points->count);
    return true;
}

static bool choose_rule(job *self, rd_error *error)
{
    const char *name = rd_settings_text(self->settings, "model");
    bool laun = rd_settings_is(self->settings, "model", "laun");
    bool cox_merz = rd_settings_is(self->settings, "model", "cox-merz");
    self->from_moduli = laun || cox_merz ||
                        (!rd_tables_have(self->tables, RD_PROPERTY(RD_VISCOSITY)) &&
                         rd_tables_have(self->tables, RD_MODULI));
    if (laun)
        return true;
    self->rule = name && !cox_merz ? rd_n1_rule_find(name) : rd_n1_rule_at(0);
    if (self->rule) {
        double stated = rd_settings_number(self->settings, "estimator_constant");
        self->constant = rd_either(stated, self->rule->constant);
        return true;
    }
    rd_builder builder = {0};
    const char *names = "";
    for (size_t i = 0; rd_n1_rule_at(i); i++)
        names = rd_builder_text(&builder, "%s%s, ", names, rd_n1_rule_at(i)->name);
    rd_error_set(error, "%s is no model of normal-stress: choose %scox-merz or laun", name, names);
    rd_builder_discard(&builder);
    return false;
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    job self = {.settings = settings, .tables = tables, .sink = sink};
    if (!choose_rule(&self, error))
        return false;
    rd_points points;
    bool done =
        rd_gather_positive(tables, RD_PROPERTY(self.from_moduli ? RD_LOSS_MODULUS : RD_VISCOSITY),
                           &points, error) &&
        (!self.from_moduli || turn_moduli_into_viscosities(tables, &points, error)) &&
        rd_for_each_curve(settings, tables, points, estimate_curve, &self, error);
    if (done)
        rd_log_note(
            "n1 is an empirical estimate for linear polymers, and no measurement: it can be "
            "off by a factor of two or more");
    free(points.items);
    return done;
}

static const rd_role ROLES[] = {
    {"shear_rate", "1/s", 1, true},
    {"wall_shear_rate", "1/s", 1, true},
    {"angular_frequency", "rad/s", 1, true},
    {"viscosity", "Pa.s", 2, true},
    {"stress", "Pa", 2, true},
    {"loss_modulus", "Pa", 2, true},
    {"storage_modulus", "Pa", 0, true},
    {"n1", "Pa", 0, true},
    {"temperature", "K", 0, true},
    {"counter_pressure", "Pa", 0, true},
    {0},
};

static void list_models(FILE *stream)
{
    const rd_n1_rule *rule = NULL;
    for (size_t i = 0; (rule = rd_n1_rule_at(i)); i++)
        if (!rd_model_find(rule->name))
            fprintf(stream, "|%s%s", rule->name, rule->spellings ? rule->spellings : "");
    fputs("|cox-merz|laun", stream);
}

static const rd_setting SETTINGS[] = {
    {"smoothing", RD_SETTING_QUANTITY, "1", "0.25", "[0, 10]",
     "The slope of a flow curve is fitted over this many decades to either side."},
    {"estimator_constant", RD_SETTING_QUANTITY, "1", NULL, "(0, inf)",
     "Wagner's m (1/3), Abdel-Khalik's K (3; 2 for solutions) or Gleissle's k (2.5)."},
};

const rd_method rd_method_normal_stress = {
    .name = "normal-stress",
    .summary = "Estimate N1 from a flow curve or from moduli",
    .roles = ROLES,
    .analyze = analyze,
    .settings = {"Estimates of N1", SETTINGS, RD_COUNT(SETTINGS)},
    .list_models = list_models,
};
