#include "methods/capillary/flow_curve.h"

#include <math.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"

/* Cameron numbers. Between the two the flow is in transition. */
static const double ADIABATIC = 0.01, EQUILIBRIUM = 1;
/* A fit can judge another only if it has this many rates beyond its coefficients. */
enum { SPARE_RATES = 2 };
/* Counter-pressures are one level if they differ by less than these, in pascal and as a share. */
static const double SAME_COUNTER_PRESSURE = 5e5, SAME_COUNTER_SHARE = 0.05;

typedef struct {
    const rd_settings *settings;
    rd_sink *sink;
    rd_problems *problems;
    size_t first_new;
} context;

/* The points of one material at one temperature and counter-pressure. */
typedef struct {
    const rd_settings *settings;
    rd_flow_point *points;
    size_t count;
    rd_regression fit,
        finer; /* the finer is of the next degree, and has no terms if there is none */
    size_t rates, degree, wanted_degree; /* the degree is 0 if there is no fit */
    double temperature_span;
} curve;

static bool is_true_stress(const rd_flow_point *point)
{
    return point->source == RD_STRESS_GIVEN || point->source == RD_STRESS_FITTED;
}

static int by_rate(const void *a, const void *b)
{
    return rd_compare_numbers((*(rd_flow_point *const *)a)->rate,
                              (*(rd_flow_point *const *)b)->rate);
}

static void fit_curve(curve *self)
{
    rd_flow_point **sorted = rd_allocate(self->count, sizeof(void *));
    double *x = rd_allocate(2 * self->count, sizeof *x), *y = x + self->count;
    size_t count = 0;
    for (size_t i = 0; i < self->count; i++)
        if (is_true_stress(&self->points[i]))
            sorted[count++] = &self->points[i];
    qsort(sorted, count, sizeof(void *), by_rate);

    const rd_flow_point *last = NULL;
    for (size_t i = 0; i < count; i++) {
        rd_flow_point *point = sorted[i];
        x[i] = log(point->stress.value);
        y[i] = log(point->rate);
        if (last && point->rate <= last->rate * (1 + RD_SAME_RATE))
            continue;
        if (last && point->stress.value <= last->stress.value && !point->doubt)
            point->doubt = "the wall stress has not risen with the rate, as with slip or fracture";
        last = point;
        self->rates++;
    }
    self->wanted_degree = (size_t)rd_settings_number(self->settings, "rabinowitsch_degree");
    self->degree =
        self->wanted_degree < self->rates ? self->wanted_degree : self->rates - (count > 0);
    while (self->degree && !rd_regression_polynomial(&self->fit, self->degree, x, y, NULL, count))
        self->degree--;
    if (self->rates < self->degree + 2 + SPARE_RATES ||
        !rd_regression_polynomial(&self->finer, self->degree + 1, x, y, NULL, count))
        self->finer.terms = 0;
    free(x);
    free(sorted);
}

static double cameron_number(const rd_flow_point *point, const rd_settings *settings)
{
    double least = NAN;
    for (const rd_extrusion *each = point->first; each < point->first + point->count; each++) {
        double diffusivity = rd_settings_number(settings, "fluid.thermal_conductivity") /
                             (each->density * rd_settings_number(settings, "fluid.specific_heat"));
        if (each->length > 0)
            least = fmin(least, rd_cameron_number(diffusivity, each->length, each->flow_rate));
    }
    return least;
}

/* Most melts are measured in the transition, so that is a note and no flag. */
static void give_regime(double cameron, Rheodaq__V1__Capillary *out, rd_builder *builder)
{
    out->cameron_number = rd_builder_quantity(builder, cameron, NAN);
    if (cameron < ADIABATIC) {
        out->thermal_regime = "adiabatic";
        rd_builder_flag(builder,
                        "the Cameron number is %.2g: the flow is adiabatic, and shear heats "
                        "the melt",
                        cameron);
    } else if (cameron <= EQUILIBRIUM) {
        out->thermal_regime = "transition";
        rd_log_note("some points have a Cameron number from %g to %g, the transition regime: the "
                    "die takes away only a part of the heat of shearing, so the melt may be "
                    "warmer than stated",
                    ADIABATIC, EQUILIBRIUM);
    } else if (cameron > EQUILIBRIUM) {
        out->thermal_regime = "equilibrium";
    }
}

/* A fit's covariance does not show that its degree is too low for the curve's bend. */
static void flag_stiff_fit(const curve *self, double stress, rd_estimate factor,
                           rd_builder *builder)
{
    if (self->finer.terms == 0)
        return;
    rd_estimate finer = rd_rabinowitsch_at(&self->finer, stress).factor;
    double change = factor.value - finer.value;
    if (fabs(change) > fmax(0.01 * factor.value, fmax(2 * factor.u, 4 * finer.u)))
        rd_builder_flag(builder,
                        "rabinowitsch_degree=%zu fits better, and moves this viscosity by %+.1f %%",
                        self->degree + 1, 100 * change / finer.value);
}

/* Its factor is NaN, and the builder says why, if the shear rate cannot be corrected. */
static rd_rabinowitsch correction_at(const curve *self, const rd_flow_point *point,
                                     rd_builder *builder)
{
    rd_rabinowitsch none = {{NAN, NAN}, {NAN, NAN}, 0};
    if (!is_true_stress(point))
        return none;
    if (self->degree == 0) {
        rd_builder_flag(builder,
                        "apparent viscosity: too few rates, or stresses, for Weissenberg and "
                        "Rabinowitsch's correction, which needs two or more");
        return none;
    }
    if (self->degree < self->wanted_degree)
        rd_builder_flag(builder,
                        "too few rates (%zu) for rabinowitsch_degree %zu: the fit has degree %zu",
                        self->rates, self->wanted_degree, self->degree);
    rd_rabinowitsch correction = rd_rabinowitsch_at(&self->fit, point->stress.value);
    if (self->degree == self->wanted_degree && isnan(correction.slope.u))
        rd_builder_flag(builder,
                        "too few rates (%zu) to test a fit of rabinowitsch_degree %zu, so u lacks "
                        "its error: add a rate, or lower the degree",
                        self->rates, self->degree);
    if (correction.slope.value > 0) {
        flag_stiff_fit(self, point->stress.value, correction.factor, builder);
        return correction;
    }
    rd_builder_flag(builder,
                    "apparent viscosity: the fitted rate falls with the stress here, so it "
                    "cannot be corrected; try a lower rabinowitsch_degree");
    return none;
}

static Rheodaq__V1__Quantity *budgeted_stress(const curve *self, const rd_flow_point *point,
                                              const char *scatter, rd_builder *builder)
{
    rd_component parts[1 + RD_MELT_COMPONENTS] = {
        {scatter, point->stress.u, point->stress.freedom}};
    rd_melt_components(point, self->settings, point->stress.value, false, parts + 1);
    return rd_builder_budgeted(builder, "wall_stress", point->stress.value, parts,
                               RD_COUNT(parts) - 1);
}

static Rheodaq__V1__Quantity *budgeted_loss(const rd_flow_point *point, const rd_settings *settings,
                                            rd_builder *builder)
{
    double loss = point->entrance_loss.value;
    double u_ratio =
        rd_settings_number(settings, "uncertainty.die_length") / point->first->diameter;
    const rd_component parts[] = {
        {"Bagley fit", point->entrance_loss.u, point->entrance_loss.freedom},
        {"pressure sensor", point->sensors.entrance_loss},
        {"die length", 4 * point->stress.value * u_ratio * point->loss_gain},
    };
    return rd_builder_budgeted(builder, "entrance_loss", loss, parts, RD_COUNT(parts));
}

static void give_viscosity(const curve *self, const rd_flow_point *point, const char *scatter,
                           Rheodaq__V1__Capillary *out, rd_builder *builder)
{
    rd_rabinowitsch correction = correction_at(self, point, builder);
    double factor = correction.factor.value, apparent = point->stress.value / point->rate;
    double viscosity = apparent / rd_either(factor, 1);
    double u_stress = point->stress.u / point->stress.value,
           u_factor = correction.factor.u / factor;
    rd_component parts[2 + RD_MELT_COMPONENTS] = {
        {scatter, viscosity * u_stress * (1 - correction.stress_exponent), point->stress.freedom},
        [1 + RD_MELT_COMPONENTS] = {"Rabinowitsch fit", viscosity * u_factor,
                                    correction.factor.freedom},
    };
    rd_melt_components(point, self->settings, viscosity, true, parts + 1);
    out->viscosity = rd_builder_budgeted(builder, "viscosity", viscosity, parts, RD_COUNT(parts));

    double u_diameter =
        rd_settings_number(self->settings, "uncertainty.die_diameter") / point->first->diameter;
    double u_flow = rd_settings_number(self->settings, "uncertainty.flow_rate_relative");
    double rate = point->rate * factor;
    const rd_component rate_parts[] = {
        {"die diameter", rate * 3 * u_diameter},
        {"flow rate", rate * u_flow},
        {scatter, rate * u_stress * correction.stress_exponent, point->stress.freedom},
        {"Rabinowitsch fit", rate * u_factor, correction.factor.freedom},
    };
    out->wall_shear_rate =
        rd_builder_budgeted(builder, "wall_shear_rate", rate, rate_parts, RD_COUNT(rate_parts));
    out->apparent_shear_rate = rd_builder_quantity(
        builder, point->rate,
        point->rate * hypot(3 * rd_either(u_diameter, 0), rd_either(u_flow, 0)));
    parts[0].u = apparent * u_stress;
    rd_melt_components(point, self->settings, apparent, true, parts + 1);
    out->apparent_viscosity =
        rd_builder_budgeted(builder, "apparent_viscosity", apparent, parts, 1 + RD_MELT_COMPONENTS);
    double index = 1 / correction.slope.value;
    out->flow_index =
        rd_builder_estimate(builder, (rd_estimate){index, index * index * correction.slope.u,
                                                   correction.slope.freedom});
}

static void emit_point(const curve *self, const rd_flow_point *point, rd_sink *sink)
{
    static const char *const SCATTER[] = {"wall stress", "Bagley fit", "pressure", "Bagley fit"};
    rd_builder builder = {0};
    Rheodaq__V1__Capillary out = RHEODAQ__V1__CAPILLARY__INIT;
    rd_flag_flow_point(point, &builder);
    for (size_t i = 0; i < point->count && builder.flag_count < 10; i++)
        if (*point->first[i].doubts)
            rd_builder_flag(&builder, "%s", point->first[i].doubts);
    if (self->temperature_span >
        2 * rd_settings_number(self->settings, "capillary.temperature_tolerance"))
        rd_builder_flag(&builder, "the curve's temperatures span %.1f K", self->temperature_span);

    out.material = (char *)point->first->material;
    out.temperature =
        rd_builder_quantity(&builder, point->temperature,
                            rd_settings_number(self->settings, "uncertainty.temperature"));
    out.counter_pressure = rd_builder_quantity(&builder, point->counter_pressure, NAN);
    out.entrance_loss = budgeted_loss(point, self->settings, &builder);
    out.wall_stress = budgeted_stress(self, point, SCATTER[point->source], &builder);
    give_viscosity(self, point, SCATTER[point->source], &out, &builder);
    give_regime(cameron_number(point, self->settings), &out, &builder);
    rd_builder_emit(&builder, &out.base, sink);
}

static void emit_curve(rd_extrusion *all, size_t count, const context *with)
{
    double coldest = NAN, hottest = NAN;
    bool is_new = false;
    for (size_t i = 0; i < count; i++) {
        coldest = fmin(coldest, all[i].temperature);
        hottest = fmax(hottest, all[i].temperature);
        is_new |= all[i].origin.order >= with->first_new;
    }
    if (!is_new)
        return;
    curve self = {.settings = with->settings, .points = rd_allocate(count, sizeof(rd_flow_point))};
    self.temperature_span = hottest - coldest;
    self.count =
        rd_flow_points(all, count, with->settings, self.points, with->sink, with->problems);
    fit_curve(&self);
    for (size_t i = 0; i < self.count; i++)
        emit_point(&self, &self.points[i], with->sink);
    free(self.points);
}

static double counter_pressure_of(const void *extrusion)
{
    return rd_either(((const rd_extrusion *)extrusion)->counter_pressure, 0);
}

static int by_counter_pressure(const void *a, const void *b)
{
    return rd_compare_numbers(counter_pressure_of(a), counter_pressure_of(b));
}

static void split_by_counter_pressure(rd_extrusion *all, size_t count, const context *with)
{
    qsort(all, count, sizeof *all, by_counter_pressure);
    for (size_t first = 0, end = 1; end <= count; end++) {
        double level = counter_pressure_of(&all[end - 1]);
        if (end < count && counter_pressure_of(&all[end]) - level <
                               SAME_COUNTER_PRESSURE + SAME_COUNTER_SHARE * fabs(level))
            continue;
        emit_curve(all + first, end - first, with);
        first = end;
    }
}

static int by_material(const void *left, const void *right)
{
    const rd_extrusion *a = left, *b = right;
    int order = strverscmp(a->material, b->material);
    return order ? order : rd_compare_numbers(a->temperature, b->temperature);
}

void rd_flow_curves_emit(rd_extrusion *all, size_t count, size_t first_new,
                         const rd_settings *settings, rd_sink *sink, rd_problems *problems)
{
    const context with = {settings, sink, problems, first_new};
    double tolerance = rd_settings_number(settings, "capillary.temperature_tolerance");
    qsort(all, count, sizeof *all, by_material);
    for (size_t first = 0, end = 1; end <= count; end++) {
        const rd_extrusion *last = &all[end - 1], *next = &all[end];
        if (end < count && strcmp(last->material, next->material) == 0 &&
            (isnan(last->temperature) || next->temperature - last->temperature < tolerance))
            continue;
        split_by_counter_pressure(all + first, end - first, &with);
        first = end;
    }
}
