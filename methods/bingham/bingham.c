/* Bingham viscometers, in which an applied pressure drives the liquid from bulb to bulb. */
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "bingham_rig.inc"
#include "methods/bingham/calibration_fit.h"
#include "methods/common/capillary/glass.h"
#include "methods/common/capillary/timing.h"

/* That of the paper's viscometers. Without dimensions it only sets the scale of knee and range. */
static const double USUAL_REYNOLDS_FACTOR = 0.02;
/* Pascal. Under this, heads like those of the paper's viscometers matter by 0.1 %. */
static const double LOW_PRESSURE = 13e3;
/* The curve is flat at low Reynolds numbers, so its range reaches far that way. */
static const double MARGIN = 1.05, FLAT_REACH = 10;
/* Swindells et al. trust their pressure coefficients to this share. */
static const double PRESSURE_COEFFICIENT_DOUBT = 0.3;

static rd_bingham_run flow_of(const rd_run *run)
{
    return (rd_bingham_run){run->pressure, run->time, run->density, run->reversed, run->wet};
}

/* F P: the share by which the run's pressure raises the viscosity. */
static double thickening(const rd_viscometer *viscometer, const rd_run *run)
{
    rd_bingham_run flow = flow_of(run);
    return rd_either(run->pressure_coefficient, 0) * rd_bingham_pressure(&viscometer->heads, &flow);
}

static bool prepare(rd_viscometer *viscometer)
{
    rd_bingham_curve *curve = &viscometer->curve;
    double from_m =
        rd_kinetic_energy_constant(viscometer->m, viscometer->volume, viscometer->length);
    double factor = rd_reynolds_factor(viscometer->volume, viscometer->radius);
    curve->c_prime = rd_either(curve->c_prime, rd_either(from_m, 0));
    curve->knee = rd_either(curve->knee, 0);
    curve->reynolds_factor =
        rd_either(curve->reynolds_factor, rd_either(factor, USUAL_REYNOLDS_FACTOR));
    return !isnan(curve->c);
}

static bool check(const rd_viscometer *viscometer, const rd_run *run, rd_error *error)
{
    if (isnan(run->density))
        return rd_fail(error, "the liquid's density is needed: give a column density, or "
                              "liquids.NAME.density");
    double head = rd_either(viscometer->heads.initial, 0) * run->density / RD_WATER_DENSITY;
    if (!(run->pressure > 0))
        return rd_fail(error, "the applied pressure is %g Pa: give a positive one", run->pressure);
    return run->pressure > 2 * head ||
           rd_fail(error,
                   "the applied pressure, %g Pa, is under twice the hydrostatic head, where "
                   "its correction fails: check its unit, or raise it",
                   run->pressure);
}

static size_t calibrate(rd_viscometer *viscometer, const rd_settings *settings,
                        const rd_residual *runs, size_t count)
{
    rd_bingham_standard *standards = rd_allocate(count, sizeof *standards);
    double lowest = INFINITY, highest = 0;
    for (size_t i = 0; i < count; i++) {
        const rd_run *run = runs[i].run;
        standards[i].run = flow_of(run);
        standards[i].viscosity = run->viscosity * (1 + thickening(viscometer, run));
        double reynolds =
            viscometer->curve.reynolds_factor * run->density / (run->viscosity * run->time);
        lowest = fmin(lowest, reynolds);
        highest = fmax(highest, reynolds);
    }
    rd_bingham_fit fit = {.curve = viscometer->curve, .heads = viscometer->heads};
    bool solved = rd_bingham_calibrate(&fit, standards, count,
                                       rd_settings_is(settings, "bingham.equation", "curve"));
    free(standards);
    if (!solved)
        return 0;
    viscometer->curve = fit.curve;
    viscometer->heads = fit.heads;
    memcpy(viscometer->covariance, fit.covariance, sizeof fit.covariance);
    bool flat = fit.curve.knee > lowest || fit.curve.c_prime == 0;
    viscometer->range[0] = lowest / (flat ? FLAT_REACH : MARGIN);
    viscometer->range[1] = highest * MARGIN;
    return fit.constants;
}

static void flag_unknown_heads(const rd_viscometer *viscometer, const rd_run *run,
                               rd_builder *builder)
{
    const rd_bingham_heads *heads = &viscometer->heads;
    const char *unknown = run->wet && isnan(heads->wet_to_dry) ? "wet_to_dry"
                          : run->pressure >= LOW_PRESSURE      ? NULL
                          : isnan(heads->level)                ? "level_head"
                          : isnan(heads->initial)              ? "initial_head"
                                                               : NULL;
    if (unknown)
        rd_builder_flag(builder, "not corrected for viscometers.%s.%s, which is not known",
                        viscometer->key, unknown);
}

static rd_glass_reading read_run(const rd_viscometer *viscometer,
                                 __attribute__((unused)) const rd_settings *settings,
                                 const rd_run *run, rd_builder *builder)
{
    flag_unknown_heads(viscometer, run, builder);
    const rd_bingham_curve *curve = &viscometer->curve;
    rd_bingham_run flow = flow_of(run);
    double product = rd_bingham_pressure_time(&viscometer->heads, &flow);
    double viscosity = rd_bingham_viscosity(curve, product, run->time, run->density);
    double reynolds = curve->reynolds_factor * run->density / (viscosity * run->time);
    double kinetic = rd_bingham_onset(reynolds, curve->knee) * run->density / run->time;
    double thicker = thickening(viscometer, run);
    return (rd_glass_reading){
        .value = viscosity / (1 + thicker),
        .u_calibration = rd_viscometer_u(viscometer, product, -kinetic) / viscosity,
        .u_corrections = thicker != 0 ? PRESSURE_COEFFICIENT_DOUBT * fabs(thicker) / sqrt(3) : NAN,
        .place = reynolds,
        .effective_pressure = rd_bingham_pressure(&viscometer->heads, &flow),
    };
}

static const rd_glass_method GLASS = {
    .equation = {"bingham", {"c", "c_prime", "knee"}, "reynolds_range", ""},
    .range_name = "Reynolds number",
    .prepare = prepare,
    .check = check,
    .calibrate = calibrate,
    .read = read_run,
};

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    return rd_glass_analyze(&GLASS, settings, tables, sink, error);
}

static bool conclude(void *memory, const rd_settings *settings, const rd_run *run, rd_sink *sink,
                     rd_error *error)
{
    return rd_glass_conclude(&GLASS, memory, settings, run, sink, error);
}

static void *create(const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    static const rd_timed_method TIMED = {.memory_size = sizeof(rd_glass_memory),
                                          .under_pressure = true,
                                          .has_direction = true,
                                          .conclude = conclude};
    return rd_timing_create(&TIMED, settings, layout, error);
}

static const rd_role ROLES[] = {
    RD_GLASS_ROLES,
    {"applied_pressure", "Pa", 2, false},
    {"pressure", "Pa", 2, false},
    {"pressure_coefficient", "1/Pa", 0, true},
    {"direction", NULL, 0, true},
    {"bulb", NULL, 0, true},
    {0},
};

static const rd_meter_operations METER = RD_TIMING_OPERATIONS(create);

static const rd_setting SETTINGS[] = {
    {"bingham.equation", RD_SETTING_CHOICE, "curve|two-constant", "curve", NULL,
     "What a calibration fits: a curve in the Reynolds number, or C and C' alone."},
};

const rd_method rd_method_bingham = {
    .name = "bingham",
    .summary = "Viscosity from pressures and times in Bingham viscometers",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &METER,
    .settles = {"viscosity", "time"},
    .settings = {"Bingham viscometers", SETTINGS, RD_COUNT(SETTINGS)},
    .simulated_rig = "efflux",
    .starter_rig = BINGHAM_RIG,
    .calibrates = true,
};
