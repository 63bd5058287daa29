#include "methods/common/capillary/glass.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/numbers.h"

/* Water's built-in properties hold this near to 20 degC, along their slopes. */
static const double WATER_REACH = 0.5;
/* A relative u under this is the arithmetic's, as when a stopwatch reads the same twice. */
static const double ROUNDING = 1e-13;
/* The chance that runs scatter so much more than the calibration's did. */
static const double CLEARLY_MORE = 0.02;

static void give_water_its_properties(rd_run *run)
{
    double warmer = rd_either(run->temperature - RD_WATER_TEMPERATURE, 0);
    if (fabs(warmer) > WATER_REACH)
        return;
    run->density = rd_either(run->density, RD_WATER_DENSITY * (1 - RD_WATER_EXPANSION * warmer));
    run->surface_tension = rd_either(run->surface_tension, RD_WATER_SURFACE_TENSION);
    run->expansion = rd_either(run->expansion, RD_WATER_EXPANSION);
    if (isnan(run->viscosity) && isnan(run->kinematic_viscosity))
        run->viscosity = RD_WATER_VISCOSITY * exp(-RD_WATER_TEMPERATURE_COEFFICIENT * warmer);
}

bool rd_glass_admit(const rd_glass_method *method, const rd_viscometer *viscometer, rd_run *run,
                    rd_error *error)
{
    if (rd_run_is_water(run))
        give_water_its_properties(run);
    run->viscosity = rd_either(run->viscosity, run->kinematic_viscosity * run->density);
    run->kinematic_viscosity = rd_either(run->kinematic_viscosity, run->viscosity / run->density);
    if (!isnan(run->viscosity) && isnan(rd_glass_known(method, run)))
        return rd_fail(error, "the standard has a dynamic viscosity but no density: give a column "
                              "density, or kinematic_viscosity instead");
    return method->check(viscometer, run, error);
}

double rd_glass_known(const rd_glass_method *method, const rd_run *run)
{
    return method->kinematic ? run->kinematic_viscosity : run->viscosity;
}

static rd_glass_reading read_run(const rd_run_series *series, size_t index, rd_builder *builder)
{
    return series->method->read(series->viscometer, series->settings, &series->runs[index],
                                builder);
}

static double value_of(const rd_run_series *series, size_t index)
{
    rd_builder unused = {0};
    double value = read_run(series, index, &unused).value;
    rd_builder_discard(&unused);
    return value;
}

bool rd_glass_is_readable(const rd_run_series *one, rd_error *error)
{
    double value = value_of(one, 0);
    return (value > 0 && isfinite(value)) ||
           rd_fail(error,
                   "a time of %g s gives no positive viscosity in viscometer %s: check its "
                   "unit, or use a narrower capillary",
                   one->runs->time, one->viscometer->name);
}

/* The means over a series. Each u is relative, and the same for all its runs, but the
 * temperature's. */
typedef struct {
    rd_glass_reading reading;
    double time, temperature, density, spread;
    double u_time, u95_time, u_pressure, u_temperature, u_density, u_repeats;
    double deviation; /* of one run */
} summary;

static void flag_run(const rd_run_series *series, const rd_run *run, double place,
                     rd_builder *builder)
{
    const double *range = series->viscometer->range;
    if (*run->doubts)
        rd_builder_flag(builder, "%s", run->doubts);
    if (rd_viscometer_is_outside(series->viscometer, place))
        rd_builder_flag(builder, "the %s is outside the calibration's range, %.4g to %.4g%s",
                        series->method->range_name, range[0], range[1],
                        series->method->equation.range_unit);
}

static summary summarise(const rd_run_series *series, double *values, rd_builder *builder)
{
    summary mean = {0};
    double count = (double)series->count, lowest, highest;
    for (size_t i = 0; i < series->count; i++) {
        const rd_run *run = &series->runs[i];
        rd_glass_reading reading = read_run(series, i, builder);
        flag_run(series, run, reading.place, builder);
        values[i] = reading.value;
        mean.reading.value += reading.value / count;
        mean.reading.u_calibration += reading.u_calibration / count;
        mean.reading.u_corrections += reading.u_corrections / count;
        mean.reading.effective_pressure += reading.effective_pressure / count;
        mean.time += run->time / count;
        mean.temperature += run->temperature / count;
        mean.density += run->density / count;
        mean.u_time += run->u_time / run->time / count;
        mean.u95_time += run->u95_time / run->time / count;
        mean.u_pressure += run->u_pressure / run->pressure / count;
        mean.u_temperature += run->u_temperature / count;
        mean.u_density += run->u_density / run->density / count;
    }
    gsl_stats_minmax(&lowest, &highest, values, 1, series->count);
    bool repeated = series->count > 1;
    mean.spread = repeated ? (highest - lowest) / mean.reading.value : NAN;
    /* Two or three runs may agree by luck, better than those of the calibration did. */
    mean.deviation = repeated ? gsl_stats_sd(values, 1, series->count) / mean.reading.value : NAN;
    mean.u_repeats = fmax(mean.deviation, series->viscometer->scatter) / sqrt(count);
    return mean;
}

static double unless_rounding(double u)
{
    return u > ROUNDING ? u : NAN;
}

/* The runs and those of the calibration tell of one scatter, unless these scatter clearly more. */
static void give_freedom(const rd_run_series *series, const summary *mean, rd_component *repeats,
                         rd_component *calibration)
{
    double own = (double)series->count - 1, theirs = series->viscometer->freedom;
    double ratio = pow(mean->deviation / series->viscometer->scatter, 2);
    if (theirs > 0 && !(ratio > 1 && gsl_cdf_fdist_Q(ratio, own, theirs) < CLEARLY_MORE)) {
        rd_share_freedom(repeats, calibration, own + theirs);
    } else {
        repeats->freedom = ratio <= 1 ? 0 : own;
        calibration->freedom = theirs;
    }
}

static Rheodaq__V1__Quantity *budgeted(const rd_run_series *series, const summary *mean,
                                       bool kinematic, rd_builder *builder)
{
    bool converted = kinematic != series->method->kinematic;
    double value = mean->reading.value * (!converted ? 1 : pow(mean->density, kinematic ? -1 : 1));
    double per_kelvin = rd_settings_number(series->settings, "fluid.temperature_coefficient");
    rd_component parts[8] = {
        {"repeatability", unless_rounding(mean->u_repeats)},
        {"calibration", unless_rounding(mean->reading.u_calibration)},
        {"standards", series->viscometer->u_relative, series->viscometer->standards_freedom},
        {"time", mean->u_time, rd_freedom_from_u95(mean->u_time, mean->u95_time)},
        {"temperature", mean->u_temperature * per_kelvin},
        {"corrections", mean->reading.u_corrections},
    };
    size_t count = 6;
    give_freedom(series, mean, &parts[0], &parts[1]);
    if (!series->method->kinematic)
        parts[count++] = (rd_component){"pressure", mean->u_pressure};
    if (converted)
        parts[count++] = (rd_component){"density", mean->u_density};
    for (size_t i = 0; i < count; i++)
        parts[i].u *= value;
    return rd_builder_budgeted(builder, kinematic ? "kinematic_viscosity" : "viscosity", value,
                               parts, count);
}

static void flag_series(const rd_run_series *series, const summary *mean, rd_builder *builder)
{
    double agreement = rd_settings_number(series->settings, "agreement");
    double miss = mean->reading.value / rd_glass_known(series->method, series->runs) - 1;
    if (mean->spread > agreement)
        rd_builder_flag(builder, "the runs differ by %.2g %%, more than the agreement of %g %%",
                        100 * mean->spread, 100 * agreement);
    if (fabs(miss) > agreement)
        rd_builder_flag(builder, "it is %+.2g %% from the liquid's known viscosity", 100 * miss);
    if (*series->viscometer->doubts)
        rd_builder_flag(builder, "calibration: %s", series->viscometer->doubts);
}

rd_estimate rd_run_series_report(const rd_run_series *series, rd_sink *sink, bool *valid)
{
    rd_builder builder = {0};
    double *values = rd_builder_allocate(&builder, series->count, sizeof *values);
    summary mean = summarise(series, values, &builder);
    flag_series(series, &mean, &builder);

    Rheodaq__V1__Viscosity out = RHEODAQ__V1__VISCOSITY__INIT;
    out.series = (char *)series->runs->series;
    out.liquid = (char *)series->runs->liquid;
    out.viscometer = (char *)series->viscometer->name;
    out.kinematic_viscosity = budgeted(series, &mean, true, &builder);
    out.viscosity = budgeted(series, &mean, false, &builder);
    out.spread = rd_builder_quantity(&builder, mean.spread, NAN);
    out.temperature = rd_builder_quantity(&builder, mean.temperature, mean.u_temperature);
    out.efflux_time = rd_builder_interval(&builder, mean.time, mean.u_time * mean.time,
                                          mean.u95_time * mean.time);
    double pressure = mean.reading.effective_pressure;
    out.effective_pressure = rd_builder_quantity(&builder, pressure, mean.u_pressure * pressure);
    double factor = rd_reynolds_factor(series->viscometer->volume, series->viscometer->radius);
    if (out.kinematic_viscosity)
        out.reynolds_number = rd_builder_quantity(
            &builder, factor / (out.kinematic_viscosity->value * mean.time), NAN);
    out.runs = out.n_repeats = series->count;
    out.repeats = rd_builder_allocate(&builder, series->count, sizeof(void *));
    for (size_t i = 0; i < series->count; i++)
        out.repeats[i] =
            rd_build_repeat(&builder, &series->runs[i], values[i] / mean.reading.value - 1);
    out.valid = *valid = builder.flag_count == 0;

    const Rheodaq__V1__Quantity *own =
        series->method->kinematic ? out.kinematic_viscosity : out.viscosity;
    rd_estimate result = {mean.reading.value, own && own->u > 0 ? own->u : NAN};
    result.freedom = own ? rd_freedom_from_u95(own->u, own->u95) : 0;
    if (sink)
        rd_builder_emit(&builder, &out.base, sink);
    rd_builder_discard(&builder);
    return result;
}

/* Empties the memory unless the newest run repeats those in it. Returns by how much it missed. */
static double forget_unless_repeated(rd_glass_memory *memory, const rd_run_series *newest)
{
    rd_name liquid;
    rd_key_name(newest->runs->liquid, liquid);
    if (strcmp(liquid, memory->liquid) != 0 ||
        strcmp(newest->viscometer->key, memory->viscometer) != 0 ||
        memory->count == RD_MOST_REPEATS)
        memory->count = 0;
    memcpy(memory->liquid, liquid, sizeof liquid);
    memcpy(memory->viscometer, newest->viscometer->key, sizeof liquid);

    rd_run_series earlier = *newest;
    earlier.runs = memory->runs;
    for (size_t i = 0; i < memory->count; i++) {
        double miss = value_of(newest, 0) / value_of(&earlier, i) - 1;
        if (!(fabs(miss) <= rd_settings_number(newest->settings, "agreement"))) {
            memory->count = 0;
            return miss;
        }
    }
    return 0;
}

bool rd_glass_conclude(const rd_glass_method *method, rd_glass_memory *memory,
                       const rd_settings *settings, const rd_run *run, rd_sink *sink,
                       rd_error *error)
{
    rd_viscometer viscometer;
    rd_run newest = *run;
    rd_run_series series = {method, settings, &viscometer, &newest, 1};
    if (!rd_viscometer_read(&viscometer, settings, &method->equation, run->viscometer, error))
        return false;
    if (!method->prepare(&viscometer))
        return rd_fail(error,
                       "viscometer %s is not calibrated: record runs of a standard, and give "
                       "them to `rheodaq calibrate`",
                       viscometer.name);
    if (!rd_glass_admit(method, &viscometer, &newest, error) ||
        !rd_glass_is_readable(&series, error))
        return false;

    char *doubt = NULL;
    if (!*run->doubts) {
        double miss = forget_unless_repeated(memory, &series);
        memory->runs[memory->count++] = newest;
        /* The texts of earlier runs went with their messages and their settings. */
        for (size_t i = 0; i < memory->count; i++) {
            memory->runs[i].liquid = run->liquid;
            memory->runs[i].doubts = "";
        }
        if (miss != 0)
            newest.doubts = doubt = rd_format(
                "it is %+.2g %% from a run before it, and so starts a new series", 100 * miss);
        else
            series = (rd_run_series){method, settings, &viscometer, memory->runs, memory->count};
    }
    bool valid;
    rd_run_series_report(&series, sink, &valid);
    free(doubt);
    return true;
}
