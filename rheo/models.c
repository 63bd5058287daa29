#include "rheo/models.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/numbers.h"

enum { KNEE_COUNT = 5 };

/* How fast a melt's ln(viscosity) falls with temperature; near enough to start from. */
static const double THERMAL_SLOPE = 0.03;

#define POSITIVE(word, si)                                                                         \
    {                                                                                              \
        .name = {word}, .unit = (si), .upper = INFINITY                                            \
    }
#define BOUNDED(word, si, most, step)                                                              \
    {                                                                                              \
        .name = {word}, .unit = (si), .upper = (most), .scale = (step)                             \
    }

static const rd_parameter ETA0 = POSITIVE("eta0", "Pa.s");
static const rd_parameter LAMBDA = POSITIVE("lambda", "s");
static const rd_parameter THINNING_N = BOUNDED("n", "1", 1, 0.5);
static const rd_parameter ANY_N = BOUNDED("n", "1", INFINITY, 0.5);
static const rd_parameter K = POSITIVE("k", "Pa.s^n");
static const rd_parameter TAU_Y = BOUNDED("tau_y", "Pa", INFINITY, 1);
static const rd_parameter A = {.name = "a", .unit = "1", .lower = 0.05, .upper = 20};
static const rd_parameter BETA = BOUNDED("beta", "1", INFINITY, 2);
static const rd_parameter TAU_STAR = BOUNDED("tau_star", "Pa", 1e9, 0);
static const rd_parameter D1 = POSITIVE("d1", "Pa.s");
static const rd_parameter D2 = BOUNDED("d2", "K", INFINITY, 20);
static const rd_parameter D3 = BOUNDED("d3", "K/Pa", 1e-5, 1e-7);
static const rd_parameter A1 = BOUNDED("a1", "1", INFINITY, 2);
static const rd_parameter A3 = POSITIVE("a3", "K");
static const rd_parameter C1 = {"c1", "1", 0, INFINITY, .is_reciprocal = true};
static const rd_parameter C2 = {"c2", "K", 0, INFINITY, .is_reciprocal = true};
static const rd_parameter EA = BOUNDED("ea", "J/mol", INFINITY, 5e3);
static const rd_parameter PSI = POSITIVE("psi", "Pa.s2");
static const rd_parameter XI = POSITIVE("xi", "s");
static const rd_parameter M = {.name = "m", .unit = "1", .lower = -1, .upper = 1, .scale = 0.5};

/* ln(1 + e^x), without overflow. */
static double softplus(double x)
{
    return x > 0 ? x + log1p(exp(-x)) : log1p(exp(x));
}

/* The logarithm of plateau * (1 + (time * rate)^a)^((index - 1) / a), from those three in `p`. */
static double bend(const double *p, double log_rate, double a)
{
    return log(p[0]) + (p[2] - 1) / a * softplus(a * (log(p[1]) + log_rate));
}

static double cross_bend(double log_eta0, double tau_star, double n, double rate)
{
    return log_eta0 - softplus((1 - n) * (log_eta0 + log(rate / tau_star)));
}

#define MODEL(name)                                                                                \
    static double name(const double *p, const rd_point *at,                                        \
                       __attribute__((unused)) const void *context)

MODEL(power_law)
{
    return log(p[0]) + (p[1] - 1) * log(at->rate);
}

MODEL(herschel_bulkley)
{
    return log(p[2] / at->rate + exp(power_law(p, at, context)));
}

MODEL(carreau)
{
    return bend(p, log(at->rate), 2);
}

MODEL(carreau_yasuda)
{
    return bend(p, log(at->rate), p[3]);
}

MODEL(steller)
{
    double square = pow(p[1] * at->rate, 2);
    return log(p[0]) + (p[2] - 1) / 4 * log1p(square * (p[3] + square));
}

MODEL(cross)
{
    return cross_bend(log(p[0]), p[1], p[2], at->rate);
}

MODEL(cross_wlf)
{
    double rise = isnan(at->pressure) ? 0 : p[6] * at->pressure;
    double log_shift = rd_wlf_log_shift(p[3], p[4] + rise, at->temperature - p[5] - rise);
    return cross_bend(log(p[0]) + log_shift, p[1], p[2], at->rate);
}

MODEL(wlf)
{
    const rd_shift_reference *reference = context;
    return rd_wlf_log_shift(p[0], p[1], at->temperature - reference->temperature);
}

MODEL(arrhenius)
{
    const rd_shift_reference *reference = context;
    return rd_arrhenius_log_shift(p[0], at->temperature, reference->temperature);
}

MODEL(carreau_wlf)
{
    double log_shift = wlf(p, at, context);
    return log(rd_vertical_shift(context, at->temperature)) + log_shift +
           bend(p + 2, log_shift + log(at->rate), 2);
}

MODEL(n1_wlf)
{
    double log_rate = wlf(p, at, context) + log(at->rate);
    return log(rd_vertical_shift(context, at->temperature)) + 2 * log_rate +
           bend(p + 2, log_rate, 2);
}

static void start_power_law(rd_fit *fit, const rd_rough_curve *rough)
{
    double n = rd_fit_suggest(fit, 1, rough->index);
    rd_fit_suggest(fit, 0, rough->level * pow(rough->knee, 1 - n));
}

static void start_herschel_bulkley(rd_fit *fit, const rd_rough_curve *rough)
{
    /* Here the knee is where the viscous stress overtakes the yield stress. */
    double stress = fit->parameters[2].scale;
    rd_fit_suggest(fit, 0, stress / pow(rough->knee, rd_fit_suggest(fit, 1, rough->index)));
    rd_fit_suggest(fit, 2, stress);
}

static void start_bend_at(rd_fit *fit, size_t first, const rd_rough_curve *rough)
{
    rd_fit_suggest(fit, first, rough->level);
    rd_fit_suggest(fit, first + 1, 1 / rough->knee);
    rd_fit_suggest(fit, first + 2, rough->index);
}

static void start_carreau(rd_fit *fit, const rd_rough_curve *rough)
{
    start_bend_at(fit, 0, rough);
}

/* With 2 for their fourth parameter, Yasuda's and Steller's models are Carreau's. */
static void start_wider_carreau(rd_fit *fit, const rd_rough_curve *rough)
{
    start_bend_at(fit, 0, rough);
    rd_fit_suggest(fit, 3, 2);
}

static void start_cross(rd_fit *fit, const rd_rough_curve *rough)
{
    rd_fit_suggest(fit, 0, rough->level);
    rd_fit_suggest(fit, 1, rough->level * rough->knee);
    rd_fit_suggest(fit, 2, rough->index);
}

static void start_cross_wlf(rd_fit *fit, const rd_rough_curve *rough)
{
    double coldest = rough->temperatures.least;
    double a3 = rd_fit_suggest(fit, 4, fmax(50, fit->values[5] - coldest + 10));
    double above = coldest - rd_fit_suggest(fit, 5, coldest - 100);
    double a1 = rd_fit_suggest(fit, 3, THERMAL_SLOPE * pow(a3 + above, 2) / a3);
    start_cross(fit, rough);
    rd_fit_suggest(fit, 0, rough->level * exp(-rd_wlf_log_shift(a1, a3, above)));
    rd_fit_suggest(fit, 6, 0);
}

static void start_wlf(rd_fit *fit, const rd_rough_curve *rough)
{
    double below = fmax(rough->reference_temperature - rough->temperatures.least, 0);
    rd_fit_suggest(fit, 0, THERMAL_SLOPE * rd_fit_suggest(fit, 1, below + 100));
}

static void start_arrhenius(rd_fit *fit, const rd_rough_curve *rough)
{
    double reference = rough->reference_temperature;
    rd_fit_suggest(fit, 0, THERMAL_SLOPE / rd_arrhenius_log_shift(1, reference - 1, reference));
}

static void start_shifted_bend(rd_fit *fit, const rd_rough_curve *rough)
{
    start_wlf(fit, rough);
    start_bend_at(fit, 2, rough);
}

static double decimal_c1(const double *p, __attribute__((unused)) const void *context)
{
    return p[0] / M_LN10;
}

static double cross_time(const double *p, __attribute__((unused)) const void *context)
{
    return p[0] / p[1];
}

static const rd_derived DECIMAL_C1 = {"c1_log10", "1", "c1 for base 10", decimal_c1};
static const rd_derived CROSS_TIME = {"lambda", "s", "eta0 / tau_star", cross_time};

#define WLF_EQUATION "ln a = -c1 (T - Tr) / (c2 + T - Tr)"
#define CROSS_EQUATION "eta = eta0 / (1 + (eta0 rate / tau_star)^(1 - n))"

/* clang-format off */
static const rd_model MODELS[] = {
    {"power-law", "eta = k rate^(n - 1)",
     RD_ISOTHERMAL, RD_VISCOSITY, power_law, start_power_law, {&K, &ANY_N}, NULL, "=ostwald"},
    {"herschel-bulkley", "eta = tau_y / rate + k rate^(n - 1)",
     RD_ISOTHERMAL, RD_VISCOSITY, herschel_bulkley, start_herschel_bulkley,
     {&K, &ANY_N, &TAU_Y}, NULL},
    {"carreau", "eta = eta0 (1 + (lambda rate)^2)^((n - 1) / 2)",
     RD_ISOTHERMAL, RD_VISCOSITY, carreau, start_carreau, {&ETA0, &LAMBDA, &THINNING_N}, NULL,
     .wider = "carreau-yasuda"},
    {"carreau-yasuda", "eta = eta0 (1 + (lambda rate)^a)^((n - 1) / a)",
     RD_ISOTHERMAL, RD_VISCOSITY, carreau_yasuda, start_wider_carreau,
     {&ETA0, &LAMBDA, &THINNING_N, &A}, NULL, "=yasuda"},
    {"steller", "eta = eta0 (1 + beta (lambda rate)^2 + (lambda rate)^4)^((n - 1) / 4)",
     RD_ISOTHERMAL, RD_VISCOSITY, steller, start_wider_carreau,
     {&ETA0, &LAMBDA, &THINNING_N, &BETA}, NULL, "=steller-17"},
    {"cross", CROSS_EQUATION,
     RD_ISOTHERMAL, RD_VISCOSITY, cross, start_cross, {&ETA0, &TAU_STAR, &THINNING_N}, &CROSS_TIME,
     .wider = "carreau-yasuda"},
    {"cross-wlf", CROSS_EQUATION "; eta0 = d1 exp(-a1 (T - d2 - d3 p) / (a3 + T - d2))",
     RD_ABSOLUTE, RD_VISCOSITY, cross_wlf, start_cross_wlf,
     {&D1, &TAU_STAR, &THINNING_N, &A1, &A3, &D2, &D3}, NULL},
    {"carreau-wlf", "eta = b a eta0 (1 + (lambda a rate)^2)^((n - 1) / 2); " WLF_EQUATION,
     RD_SHIFTED, RD_VISCOSITY, carreau_wlf, start_shifted_bend,
     {&C1, &C2, &ETA0, &LAMBDA, &THINNING_N}, &DECIMAL_C1, "=nist=nist-viscosity"},
    {"n1-wlf", "N1 = b psi (a rate)^2 (1 + (xi a rate)^2)^((m - 1) / 2); " WLF_EQUATION,
     RD_SHIFTED, RD_N1, n1_wlf, start_shifted_bend, {&C1, &C2, &PSI, &XI, &M}, &DECIMAL_C1,
     "=nist-n1"},
    {"wlf", WLF_EQUATION,
     RD_SHIFT_LAW, RD_PLAIN_VALUE, wlf, start_wlf, {&C1, &C2}, &DECIMAL_C1},
    {"arrhenius", "ln a = ea / R (1 / T - 1 / Tr)",
     RD_SHIFT_LAW, RD_PLAIN_VALUE, arrhenius, start_arrhenius, {&EA}, NULL},
};
/* clang-format on */

const rd_model *rd_model_at(size_t index)
{
    return index < RD_COUNT(MODELS) ? &MODELS[index] : NULL;
}

const rd_model *rd_model_find(const char *name)
{
    for (size_t i = 0; i < RD_COUNT(MODELS); i++)
        if (strcmp(MODELS[i].name, name) == 0)
            return &MODELS[i];
    return NULL;
}

void rd_model_prepare(const rd_model *self, rd_fit *fit)
{
    fit->count = 0;
    for (const rd_parameter *const *parameter = self->parameters; *parameter; parameter++)
        rd_fit_add(fit, *parameter, NAN);
}

/* The highest viscosity, or the highest N1 over the rate squared. */
static double plateau_level(rd_points points)
{
    double level = 0;
    for (size_t i = 0; i < points.count; i++) {
        const rd_point *point = &points.items[i];
        level = fmax(level, point->value / (point->property == RD_N1 ? pow(point->rate, 2) : 1));
    }
    return level;
}

/* A yield stress may be 0, so it takes its scale from the least stress that was measured. */
static void scale_yield_stress(rd_fit *fit, rd_points points)
{
    size_t index = rd_fit_find(fit, TAU_Y.name);
    if (index == fit->count)
        return;
    double least = INFINITY;
    for (size_t i = 0; i < points.count; i++)
        least = fmin(least, points.items[i].value * points.items[i].rate);
    fit->parameters[index].scale = least / 2;
}

void rd_model_fit(const rd_model *self, const rd_shift_reference *reference, rd_points points,
                  rd_weights weights, rd_fit *fit)
{
    rd_curve search = {self->log_value, reference, rd_points_thin(points), RD_WEIGHTS_LOG};
    rd_span rates = rd_points_span(points, rate);
    rd_rough_curve rough = {.level = plateau_level(points),
                            .temperatures = rd_points_span(points, temperature),
                            .reference_temperature = reference->temperature};
    scale_yield_stress(fit, points);
    const rd_fit blank = *fit;
    for (int i = 0; i < 2 * KNEE_COUNT; i++) {
        double share = (double)(i % KNEE_COUNT) / (KNEE_COUNT - 1);
        rough.knee = rates.least * pow(rates.most / rates.least, share);
        rough.index = i < KNEE_COUNT ? 0.3 : 0.7;
        rd_fit trial = blank;
        self->start(&trial, &rough);
        /* Logarithms see the whole curve, however far off the start is. */
        search.weights = RD_WEIGHTS_LOG;
        rd_fit_solve(&trial, &search);
        search.weights = weights;
        if (weights != RD_WEIGHTS_LOG)
            rd_fit_solve(&trial, &search);
        /* The margin keeps rounding from choosing among equal solutions. */
        if (i == 0 || trial.sum_of_squares < fit->sum_of_squares * (1 - 1e-6) - 1e-24)
            *fit = trial;
    }
    free(search.points.items);
    rd_curve curve = {self->log_value, reference, points, weights};
    rd_fit_solve(fit, &curve);
    rd_fit_assess(fit, &curve);
}

/* Exact in the SI; GSL's constant is older. */
static const double GAS_CONSTANT = 8.31446261815324;

double rd_wlf_log_shift(double c1, double c2, double above_reference)
{
    return c2 + above_reference > 0 ? -c1 * above_reference / (c2 + above_reference) : NAN;
}

double rd_arrhenius_log_shift(double activation_energy, double temperature, double reference)
{
    return activation_energy / GAS_CONSTANT * (1 / temperature - 1 / reference);
}

double rd_vertical_shift(const rd_shift_reference *reference, double temperature)
{
    if (!reference->vertical)
        return 1;
    double expansion = rd_either(reference->expansion, 0);
    return temperature / reference->temperature *
           (1 - expansion * (temperature - reference->temperature));
}
