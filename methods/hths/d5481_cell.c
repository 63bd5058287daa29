#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/numbers.h"
#include "methods/hths/d5481.h"

const rd_equation rd_d5481_equation = {"hths", {"c1", "c2", "c3"}, "viscosity_range", " Pa.s"};

enum { LEAST_OILS = 4, LEAST_RUNS = 3, LEAST_WEIGHINGS = 3 };

/* Certified oils are only near the ends of the span that the standard asks for. */
static const double THINNEST = 1.5e-3, THICKEST = 5e-3, NEAR_END = 0.1;

bool rd_d5481_within(double value, double target, double limit)
{
    return fabs(value - target) <= limit * (1 + 1e-9);
}

static const double *weighings_of(const rd_viscometer *cell, const rd_settings *settings,
                                  size_t *count)
{
    return rd_settings_list(settings, count, "viscometers.%s.weighings", cell->key);
}

bool rd_d5481_prepare(rd_viscometer *cell, const rd_settings *settings, rd_error *error)
{
    cell->radius = rd_either(cell->radius, rd_settings_number(settings, "hths.radius"));
    cell->length = rd_either(cell->length, rd_settings_number(settings, "hths.length"));
    cell->c3 = rd_either(cell->c3, rd_settings_number(settings, "hths.c3"));
    size_t count = 0;
    const double *masses = weighings_of(cell, settings, &count);
    double density = NAN;
    if (count && !rd_settings_require(settings, "hths.weighing_density", &density, error))
        return false;
    if (count)
        cell->volume = gsl_stats_mean(masses, 1, count) / density;
    return !isnan(cell->volume) ||
           rd_settings_require(settings, "hths.volume", &cell->volume, error);
}

rd_hths_cell rd_d5481_constants(const rd_viscometer *cell)
{
    return (rd_hths_cell){cell->volume, cell->radius, cell->c1, cell->c2, cell->c3};
}

void rd_d5481_flag_cell(const rd_viscometer *cell, const rd_settings *settings, rd_builder *builder)
{
    if (!rd_d5481_within(cell->volume, 7e-6, 1e-6))
        rd_builder_flag(builder, "cell volume: %.3g mL is not 7 +/- 1 mL", cell->volume * 1e6);
    if (!isnan(cell->length) && !rd_d5481_within(cell->length, 16.5e-3, 1.5e-3))
        rd_builder_flag(builder, "capillary length: %.3g mm is not 15 to 18 mm",
                        cell->length * 1e3);
    size_t count = 0;
    const double *masses = weighings_of(cell, settings, &count);
    if (count == 0)
        return;
    if (count < LEAST_WEIGHINGS) {
        rd_builder_flag(builder, "cell volume: it has %zu weighings, and needs three", count);
        return;
    }
    double deviation =
        gsl_stats_sd(masses, 1, count) / rd_settings_number(settings, "hths.weighing_density");
    if (!rd_d5481_within(deviation, 0, 0.05e-6))
        rd_builder_flag(builder,
                        "cell volume: the weighings' standard deviation, %.3g mL, is over "
                        "0.05 mL: repeat them",
                        deviation * 1e6);
}

static bool bath_is_right(double temperature)
{
    return rd_d5481_within(temperature, RD_HTHS_TEMPERATURE, 0.1);
}

void rd_d5481_flag_conditions(const rd_run *run, rd_builder *builder)
{
    if (!isnan(run->temperature) && !bath_is_right(run->temperature))
        rd_builder_flag(builder, "bath temperature: %.2f degC is not 150 +/- 0.1 degC",
                        run->temperature - RD_ZERO_CELSIUS);
    if (!rd_d5481_within(run->pressure, (350e3 + 3500e3) / 2, (3500e3 - 350e3) / 2))
        rd_builder_flag(builder, "pressure range: %.4g kPa is not 350 to 3500 kPa",
                        run->pressure / 1e3);
}

void rd_d5481_flag_course(const rd_efflux_event *event, const rd_run *run, rd_builder *builder)
{
    const rd_run_average *bath = &event->temperature, *pressure = &event->pressure;
    if (isnan(run->temperature))
        rd_builder_flag(builder, "bath temperature: it is neither measured nor stated");
    if (bath_is_right(bath->mean) && !(bath_is_right(bath->lowest) && bath_is_right(bath->highest)))
        rd_builder_flag(builder,
                        "bath temperature: it went from %.2f to %.2f degC, and must keep "
                        "150 +/- 0.1 degC",
                        bath->lowest - RD_ZERO_CELSIUS, bath->highest - RD_ZERO_CELSIUS);
    double swing =
        fmax(pressure->highest / pressure->mean - 1, 1 - pressure->lowest / pressure->mean);
    if (!isnan(swing) && !rd_d5481_within(swing, 0, 0.01))
        rd_builder_flag(builder,
                        "steady pressure: it strayed by %.2g %%, and must keep within 1 %%",
                        100 * swing);
}

static int by_viscosity(const void *a, const void *b)
{
    const rd_run *left = ((const rd_residual *)a)->run, *right = ((const rd_residual *)b)->run;
    int order = rd_compare_numbers(left->viscosity, right->viscosity);
    return order ? order : rd_origin_compare(left, right);
}

/* The standards are sorted by viscosity. Returns how many oils they are. */
static size_t flag_oils(const rd_residual *standards, size_t count, rd_builder *builder)
{
    size_t oils = 0, short_oils = 0;
    for (size_t first = 0, end = 0; first < count; first = end, oils++) {
        double viscosity = standards[first].run->viscosity;
        while (end < count && standards[end].run->viscosity <= viscosity * (1 + 1e-3))
            end++;
        if (end - first < LEAST_RUNS && short_oils++ == 0)
            rd_builder_flag(builder, "three runs of each oil: that of %.4g mPa.s has %zu",
                            viscosity * 1e3, end - first);
    }
    if (oils < LEAST_OILS)
        rd_builder_flag(builder, "too few oils: there are %zu, and four are needed", oils);
    double thinnest = standards[0].run->viscosity, thickest = standards[count - 1].run->viscosity;
    if (!rd_d5481_within(fmax(thinnest / THINNEST, 1), 1, NEAR_END) ||
        !rd_d5481_within(fmin(thickest / THICKEST, 1), 1, NEAR_END))
        rd_builder_flag(builder, "span of the oils: %.3g to %.3g mPa.s is not 1.5 to 5 mPa.s",
                        thinnest * 1e3, thickest * 1e3);
    return oils;
}

static bool fit_constants(rd_viscometer *cell, const rd_residual *standards, size_t count,
                          rd_builder *builder)
{
    rd_hths_cell constants = rd_d5481_constants(cell);
    double *design = rd_builder_allocate(builder, 2 * count, sizeof *design);
    double *y = rd_builder_allocate(builder, count, sizeof *y);
    for (size_t i = 0; i < count; i++) {
        const rd_run *run = standards[i].run;
        double product = run->time * run->pressure;
        design[2 * i] = 1;
        design[2 * i + 1] = -1 / (run->time * product);
        y[i] = run->viscosity / (rd_hths_time_factor(&constants, run->time) * product);
    }
    rd_regression line;
    if (!rd_regression_fit(&line, design, 2, y, NULL, count) || !(line.coefficients[0] > 0))
        return false;
    cell->c1 = line.coefficients[0];
    cell->c2 = line.coefficients[1];
    rd_viscometer_take_covariance(cell, &line);
    return true;
}

/* Names the worst run under each rule. */
static void flag_runs(const rd_viscometer *cell, rd_residual *standards, size_t count,
                      rd_builder *builder)
{
    rd_hths_cell constants = rd_d5481_constants(cell);
    double nominal = rd_hths_nominal_time(&constants), worst_time = nominal;
    const rd_residual *worst = standards;
    for (rd_residual *each = standards; each < standards + count; each++) {
        const rd_run *run = each->run;
        each->deviation =
            rd_hths_viscosity(&constants, run->pressure, run->time) / run->viscosity - 1;
        worst = fabs(each->deviation) > fabs(worst->deviation) ? each : worst;
        worst_time =
            fabs(run->time - nominal) > fabs(worst_time - nominal) ? run->time : worst_time;
    }
    if (!rd_d5481_within(worst_time / nominal, 1, 0.02))
        rd_builder_flag(builder, "flow time: %.2f s is not within 2 %% of t0, %.2f s", worst_time,
                        nominal);
    if (!rd_d5481_within(worst->deviation, 0, 0.015))
        rd_builder_flag(builder,
                        "questionable deviation: a run of the oil of %.4g mPa.s is %+.2f %% "
                        "off, over 1.5 %%",
                        worst->run->viscosity * 1e3, 100 * worst->deviation);
    for (size_t i = 0, before = builder->flag_count; i < count && builder->flag_count < before + 4;
         i++)
        rd_d5481_flag_conditions(standards[i].run, builder);
}

bool rd_d5481_calibrate(rd_viscometer *cell, const rd_settings *settings, rd_residual *standards,
                        size_t count, rd_sink *sink, rd_error *error)
{
    qsort(standards, count, sizeof *standards, by_viscosity);
    rd_builder rules = {0};
    size_t oils = flag_oils(standards, count, &rules);
    bool fitted = oils > 1 && fit_constants(cell, standards, count, &rules);
    if (fitted) {
        flag_runs(cell, standards, count, &rules);
        rd_d5481_flag_cell(cell, settings, &rules);
        rd_viscometer_take_doubts(cell, &rules);
        cell->range[0] = standards[0].run->viscosity * (1 - RD_HTHS_REPEATABILITY);
        cell->range[1] = standards[count - 1].run->viscosity * (1 + RD_HTHS_REPEATABILITY);
        rd_calibration_emit(cell, &rd_d5481_equation, standards, count, 2, sink);
    }
    rd_builder_discard(&rules);
    if (oils == 1)
        return rd_fail(error, "too few oils: one cannot give C1 and C2. Run four or more");
    return fitted || rd_fail(error, "no positive C1 fits the calibration oils: check that the "
                                    "thicker ones have the higher pressures");
}

double rd_hths_shear_rate(const rd_hths_cell *cell, double time)
{
    return 4 * cell->volume / (M_PI * pow(cell->radius, 3) * time);
}

double rd_hths_nominal_time(const rd_hths_cell *cell)
{
    return rd_hths_shear_rate(cell, 1) / RD_HTHS_SHEAR_RATE;
}

double rd_hths_time_factor(const rd_hths_cell *cell, double time)
{
    return 1 + cell->c3 * (1 - time / rd_hths_nominal_time(cell));
}

double rd_hths_viscosity(const rd_hths_cell *cell, double pressure, double time)
{
    return (cell->c1 * time * pressure - cell->c2 / time) * rd_hths_time_factor(cell, time);
}

double rd_hths_pressure(const rd_hths_cell *cell, double viscosity)
{
    double time = rd_hths_nominal_time(cell);
    return (viscosity + cell->c2 / time) / (cell->c1 * time);
}
