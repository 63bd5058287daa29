/* Gravity viscometers: kinematic viscosity = K tc - B / t. */
#include <math.h>

#include "base/numbers.h"
#include "kinematic_rig.inc"
#include "methods/common/capillary/glass.h"
#include "methods/common/capillary/timing.h"

/* Swindells et al. trust this correction to 0.02 % in 0.14 %, and find the others' errors
 * negligible. */
static const double SURFACE_TENSION_DOUBT = 1.0 / 7;
/* Slower flow only makes the kinetic-energy term smaller, so the range reaches far that way. */
static const double FASTER = 1.05, SLOWER = 10;

static void compute_corrections(const rd_viscometer *viscometer, const rd_settings *settings,
                                const rd_run *run, double *computed)
{
    const rd_gravity_glass *glass = &viscometer->glass;
    double temperature = rd_either(run->temperature, RD_WATER_TEMPERATURE);
    double filled_at = rd_either(run->filling_temperature, RD_WATER_TEMPERATURE);
    for (int i = 0; i < RD_HEAD_CORRECTIONS; i++)
        computed[i] = 0;
    computed[RD_DH_GRAVITY] =
        rd_either(rd_settings_number(settings, "gravity") / viscometer->gravity - 1, 0);
    if (!viscometer->corrected || isnan(glass->head))
        return;
    if (filled_at != RD_WATER_TEMPERATURE)
        computed[RD_DH_FILLING] =
            rd_head_from_charge(glass, run->expansion * (RD_WATER_TEMPERATURE - filled_at));
    if (fabs(temperature - RD_WATER_TEMPERATURE) > 0.1)
        computed[RD_DH_TEMPERATURE] =
            rd_head_from_charge(glass, run->expansion * (temperature - RD_WATER_TEMPERATURE));
    computed[RD_DH_AIR] = rd_head_from_air(run->density, temperature);
    if (!isnan(glass->bulb_radius))
        computed[RD_DH_SURFACE_TENSION] =
            rd_head_from_surface_tension(glass, run->surface_tension, run->density);
}

/* tc, and its relative u. A correction that the run gives is taken as it is. */
static rd_estimate corrected_time(const rd_viscometer *viscometer, const rd_settings *settings,
                                  const rd_run *run, rd_builder *builder)
{
    static const char *const LACKS[RD_HEAD_CORRECTIONS] = {
        "filling temperature: it needs the liquid's expansion, filling_volume and reservoir_radius",
        "run temperature: it needs the liquid's expansion, filling_volume and reservoir_radius",
        "air buoyancy: it needs the liquid's density",
        "surface tension: it needs the liquid's surface_tension and density, and reservoir_radius",
    };
    double terms[RD_HEAD_CORRECTIONS], sum = 0;
    compute_corrections(viscometer, settings, run, terms);
    for (int i = 0; i < RD_HEAD_CORRECTIONS; i++) {
        terms[i] = rd_either(run->head_corrections[i], terms[i]);
        if (isnan(terms[i]))
            rd_builder_flag(builder, "not corrected for %s", LACKS[i]);
        sum += rd_either(terms[i], 0);
    }
    double time = run->time * (1 + sum) * rd_either(run->drainage_factor, 1);
    double u = SURFACE_TENSION_DOUBT * fabs(terms[RD_DH_SURFACE_TENSION]);
    return (rd_estimate){time, u > 0 ? u : NAN};
}

static bool prepare(rd_viscometer *viscometer)
{
    double from_m =
        rd_kinetic_energy_constant(viscometer->m, viscometer->volume, viscometer->length);
    viscometer->b = rd_either(viscometer->b, rd_either(from_m, 0));
    return !isnan(viscometer->k);
}

static bool check(__attribute__((unused)) const rd_viscometer *viscometer, const rd_run *run,
                  rd_error *error)
{
    for (int i = 0; i < RD_HEAD_CORRECTIONS; i++)
        if (fabs(run->head_corrections[i]) > 0.05)
            return rd_fail(error, "a head correction of %g is too large: give dh/h, such as 0.0014",
                           run->head_corrections[i]);
    return !(fabs(run->drainage_factor - 1) > 0.1) ||
           rd_fail(error, "a drainage factor of %g is too far from 1: give one such as 0.9999",
                   run->drainage_factor);
}

/* Fits viscosity / tc = K - B / (t tc), for K alone or for both. */
static bool fit(rd_regression *line, size_t terms, const rd_viscometer *viscometer,
                const rd_settings *settings, const rd_residual *standards, size_t count)
{
    rd_builder scratch = {0};
    double *design = rd_builder_allocate(&scratch, count * terms, sizeof *design);
    double *y = rd_builder_allocate(&scratch, count, sizeof *y);
    for (size_t i = 0; i < count; i++) {
        const rd_run *run = standards[i].run;
        double time = corrected_time(viscometer, settings, run, &scratch).value;
        y[i] = (run->kinematic_viscosity + (terms == 1 ? viscometer->b / run->time : 0)) / time;
        design[i * terms + terms - 1] = -1 / (run->time * time);
        design[i * terms] = 1;
    }
    bool solved = rd_regression_fit(line, design, terms, y, NULL, count);
    rd_builder_discard(&scratch);
    return solved && line->coefficients[0] > 0;
}

static size_t calibrate(rd_viscometer *viscometer, const rd_settings *settings,
                        const rd_residual *standards, size_t count)
{
    double shortest = INFINITY, longest = 0;
    for (size_t i = 0; i < count; i++) {
        shortest = fmin(shortest, standards[i].run->time);
        longest = fmax(longest, standards[i].run->time);
    }
    viscometer->range[0] = shortest / FASTER;
    viscometer->range[1] = longest * SLOWER;
    viscometer->gravity = rd_settings_number(settings, "gravity");
    viscometer->corrected =
        !isnan(viscometer->glass.head) || !isnan(standards->run->head_corrections[RD_DH_AIR]);

    rd_regression line;
    bool must = rd_settings_is(settings, "kinematic.kinetic_energy", "fit");
    bool both = !rd_settings_is(settings, "kinematic.kinetic_energy", "stated") &&
                longest > 1.2 * shortest && fit(&line, 2, viscometer, settings, standards, count) &&
                (must || line.coefficients[1] > 3 * rd_either(sqrt(line.covariance[1][1]), 0));
    if (!both && (must || !fit(&line, 1, viscometer, settings, standards, count)))
        return 0;
    viscometer->k = line.coefficients[0];
    viscometer->b = both ? line.coefficients[1] : viscometer->b;
    rd_viscometer_take_covariance(viscometer, &line);
    return line.terms;
}

static rd_glass_reading read_run(const rd_viscometer *viscometer, const rd_settings *settings,
                                 const rd_run *run, rd_builder *builder)
{
    rd_estimate time = corrected_time(viscometer, settings, run, builder);
    double value = viscometer->k * time.value - viscometer->b / run->time;
    double u = rd_viscometer_u(viscometer, time.value, -1 / run->time);
    return (rd_glass_reading){value, u / value, time.u, run->time, NAN};
}

static const rd_glass_method GLASS = {
    .equation = {"kinematic", {"k", "b"}, "time_range", " s"},
    .kinematic = true,
    .range_name = "efflux time",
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
                                          .conclude = conclude};
    return rd_timing_create(&TIMED, settings, layout, error);
}

static const rd_role ROLES[] = {
    RD_GLASS_ROLES,
    {"dh_filling", "1", 0, true},
    {"dh_temperature", "1", 0, true},
    {"dh_air", "1", 0, true},
    {"dh_surface_tension", "1", 0, true},
    {"dh_gravity", "1", 0, true},
    {"drainage_factor", "1", 0, true},
    {"filling_temperature", "K", 0, true},
    {"surface_tension", "N/m", 0, true},
    {"expansion", "1/K", 0, true},
    {0},
};

static const rd_meter_operations METER = RD_TIMING_OPERATIONS(create);

static const rd_setting SETTINGS[] = {
    {"kinematic.kinetic_energy", RD_SETTING_CHOICE, "auto|fit|stated", "auto", NULL,
     "Whether a calibration fits B. With auto, it does if the runs show B beyond doubt."},
};

const rd_method rd_method_kinematic = {
    .name = "kinematic",
    .summary = "Kinematic viscosity from efflux times in gravity viscometers",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &METER,
    .settles = {"viscosity", "time"},
    .settings = {"Gravity viscometers", SETTINGS, RD_COUNT(SETTINGS)},
    .simulated_rig = "efflux",
    .starter_rig = KINEMATIC_RIG,
    .calibrates = true,
};
