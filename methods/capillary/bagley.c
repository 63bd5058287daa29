#include "methods/capillary/flow_curve.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "hw/layout.h"

/* L/d that differ by less than this share are of one die. */
static const double SAME_DIE = 0.01;
/* The chances that scatter passes for a bend. Pressure is the usual cause, and bends upwards. */
static const double FALSE_UPWARDS = 0.02, FALSE_DOWNWARDS = 0.002;
/* The least share of a stress that a bend must move to be flagged. */
static const double HARMLESS_BEND = 0.005;
/* The true bend may be this many times one that the scatter nearly hides. */
static const double HIDDEN_BEND = 3;

static bool same_die(double shorter, double longer)
{
    return longer <= shorter * (1 + SAME_DIE);
}

static int by_rate(const void *a, const void *b)
{
    int order =
        rd_compare_numbers(((const rd_extrusion *)a)->rate, ((const rd_extrusion *)b)->rate);
    return order ? order : rd_origin_compare(a, b);
}

/* NaN for one that has a stress and no pressure. */
static double die_of(const rd_extrusion *one)
{
    return isnan(one->pressure) ? NAN : one->length_ratio;
}

static int by_die(const void *a, const void *b)
{
    int order = rd_compare_numbers(die_of(a), die_of(b));
    return order ? order : by_rate(a, b);
}

/* Sorts them by die, and returns how many have a pressure. */
static size_t sort_by_die(rd_extrusion *all, size_t count, size_t *dies)
{
    qsort(all, count, sizeof *all, by_die);
    size_t pressed = 0;
    for (*dies = 0; pressed < count && !isnan(all[pressed].pressure); pressed++)
        *dies +=
            pressed == 0 || !same_die(all[pressed - 1].length_ratio, all[pressed].length_ratio);
    return pressed;
}

/* Gives each run of one die the slope of its pressure to the nearest other rates. */
static void find_slopes_in_die(rd_extrusion *all, size_t count)
{
    qsort(all, count, sizeof *all, by_rate);
    size_t below = 0, above = 0;
    for (size_t i = 0; i < count; i++) {
        while (below < i && all[below + 1].rate * (1 + RD_SAME_RATE) < all[i].rate)
            below++;
        while (above + 1 < count && all[above].rate <= all[i].rate * (1 + RD_SAME_RATE))
            above++;
        double span = log(all[above].rate / all[below].rate);
        double rise = log(rd_extrusion_drop(&all[above]) / rd_extrusion_drop(&all[below]));
        all[i].slope = span > RD_SAME_RATE ? fmin(fmax(rise / span, 0), 2) : 0;
    }
}

/* They come sorted by die. */
static void find_slopes(rd_extrusion *all, size_t count)
{
    for (size_t first = 0, end = 1; end <= count; end++) {
        if (end < count && same_die(all[end - 1].length_ratio, all[end].length_ratio))
            continue;
        find_slopes_in_die(all + first, end - first);
        first = end;
    }
}

static rd_flow_point mean_point(const rd_extrusion *first, size_t count)
{
    rd_flow_point point = {first, count, .stress = {NAN, NAN}, .entrance_loss = {NAN, NAN}};
    /* Summed as differences, so that equal values come back exactly. */
    for (const rd_extrusion *each = first; each < first + count; each++) {
        point.temperature += (each->temperature - first->temperature) / (double)count;
        point.counter_pressure +=
            (each->counter_pressure - first->counter_pressure) / (double)count;
        point.rate += (each->rate - first->rate) / (double)count;
    }
    point.temperature += first->temperature;
    point.counter_pressure += first->counter_pressure;
    point.rate += first->rate;
    return point;
}

static rd_flow_point lone_point(const rd_extrusion *one, const char *why_apparent)
{
    rd_flow_point point = mean_point(one, 1);
    if (isnan(one->pressure)) {
        point.source = RD_STRESS_GIVEN;
        point.stress = (rd_estimate){one->wall_stress, one->u_wall_stress,
                                     rd_freedom_from_u95(one->u_wall_stress, one->u95_wall_stress)};
    } else if (one->length_ratio > 0) {
        point.source = RD_STRESS_APPARENT;
        point.stress = (rd_estimate){rd_extrusion_drop(one) / (4 * one->length_ratio),
                                     one->u_pressure / (4 * one->length_ratio),
                                     rd_freedom_from_u95(one->u_pressure, one->u95_pressure)};
        point.doubt = why_apparent;
    } else {
        point.source = RD_STRESS_NONE;
        point.doubt = "an orifice alone gives no wall stress: add a longer die at this rate";
    }
    return point;
}

static const char *doubt_of(const rd_flow_point *point, const rd_bagley *fit, bool lowered)
{
    const rd_extrusion *first = point->first;
    if (point->source == RD_STRESS_NONE)
        return "the pressure falls as the die gets longer, so there is no wall stress";
    if (lowered)
        return "too few dies for a quadratic Bagley fit, which needs three: it is linear";
    if (-fit->unbounded[0] > fmax(rd_u95(fit->entrance_loss), 0.02 * fit->drops[0]))
        return "the entrance loss is held at zero against the data: if the pressures curve "
               "upwards, try bagley_degree=2";
    for (size_t i = 1; i < point->count; i++)
        if (fabs(first[i].diameter / first->diameter - 1) > 0.05)
            return "the dies differ in diameter, and so may their entrance losses";
    return NULL;
}

static void emit_line(const rd_flow_point *point, const rd_bagley *fit, rd_sink *sink)
{
    rd_builder builder = {0};
    Rheodaq__V1__Bagley line = RHEODAQ__V1__BAGLEY__INIT;
    line.material = (char *)point->first->material;
    line.temperature = rd_builder_quantity(&builder, point->temperature, NAN);
    line.counter_pressure = rd_builder_quantity(&builder, point->counter_pressure, NAN);
    line.apparent_shear_rate = rd_builder_quantity(&builder, point->rate, NAN);
    line.n_length_ratios = line.n_pressure_drops = fit->count;
    line.length_ratios = (double *)fit->length_ratios;
    line.pressure_drops = (double *)fit->drops;
    line.coefficients = (double *)fit->coefficients;
    line.n_coefficients = fit->degree + 1;
    line.bounded = fit->unbounded[0] < 0;
    rd_flag_flow_point(point, &builder);
    rd_builder_emit(&builder, &line.base, sink);
}

void rd_flag_flow_point(const rd_flow_point *point, rd_builder *builder)
{
    double percent = 100 * point->bend_error / (point->stress.value - point->bend_error);
    if (point->doubt)
        rd_builder_flag(builder, "%s", point->doubt);
    if (point->bend > 0)
        rd_builder_flag(builder,
                        "the Bagley plots curve upwards, most likely because pressure raises the "
                        "viscosity, by about %.2g /GPa: then this wall stress is %.2g %% too high "
                        "for ambient pressure. Use shorter dies, or bagley_degree=2",
                        point->bend * 1e9, fabs(percent));
    if (point->bend < 0)
        rd_builder_flag(builder,
                        "the Bagley plots curve downwards, as when shear heats the melt, or a die "
                        "or its pressure sensor is off: this wall stress may be %.2g %% too low",
                        fabs(percent));
}

/*
 * One sensor's error is common to its dies, and mostly cancels. Those of several sensors are
 * independent, and the fit magnifies them.
 */
static rd_bagley_shift sensors_u(const rd_flow_point *point, const rd_bagley *fit,
                                 const rd_settings *settings)
{
    const char *cells[RD_MAX_CHANNELS];
    rd_bagley_shift shifts[RD_MAX_CHANNELS] = {0}, total = {0};
    size_t count = 0;
    for (const rd_extrusion *each = point->first; each < point->first + point->count; each++) {
        size_t i = 0;
        while (i < count && i + 1 < RD_MAX_CHANNELS && strcmp(cells[i], each->cell) != 0)
            i++;
        if (i == count)
            cells[count++] = each->cell;
        rd_bagley_shift own =
            rd_bagley_shift_by(fit, each->length_ratio, rd_sensor_u(each, settings));
        shifts[i].wall_stress += own.wall_stress;
        shifts[i].entrance_loss += own.entrance_loss;
    }
    for (size_t i = 0; i < count; i++) {
        total.wall_stress = hypot(total.wall_stress, shifts[i].wall_stress);
        total.entrance_loss = hypot(total.entrance_loss, shifts[i].entrance_loss);
    }
    /* One sensor's zero leaves the slope alone, and its gain is then still unknown. */
    if (count == 1 && isnan(rd_settings_number(settings, "uncertainty.pressure_relative")))
        total.wall_stress = NAN;
    return total;
}

/* What the stated errors of one die and its sensor do to its pressure, as a share. */
static double u_of_dies(const rd_flow_point *point, const rd_settings *settings)
{
    const rd_extrusion *longest = &point->first[point->count - 1];
    double diameter = rd_settings_number(settings, "uncertainty.die_diameter") / longest->diameter;
    rd_quadrature sum = {0};
    rd_quadrature_add(&sum, rd_sensor_u(longest, settings) / rd_extrusion_drop(longest), 0);
    rd_quadrature_add(&sum, (1 + 3 * longest->slope) * diameter, 0);
    rd_quadrature_add(&sum,
                      rd_settings_number(settings, "uncertainty.die_length") / longest->length, 0);
    return sqrt(sum.variance);
}

/* The point's extrusions are sorted by die. `numbers` has room for three of each. */
static rd_bagley fit_point(const rd_flow_point *point, size_t dies, const rd_settings *settings,
                           double *numbers)
{
    double *ratios = numbers, *drops = ratios + point->count, *u_drops = drops + point->count;
    size_t wanted = (size_t)rd_settings_number(settings, "bagley_degree");
    rd_bagley fit = {ratios,
                     drops,
                     u_drops,
                     INFINITY,
                     point->count,
                     wanted < dies ? wanted : dies - 1,
                     u_of_dies(point, settings)};
    for (size_t i = 0; i < point->count; i++) {
        const rd_extrusion *each = &point->first[i];
        ratios[i] = each->length_ratio;
        drops[i] = rd_extrusion_drop(each) * pow(point->rate / each->rate, each->slope);
        u_drops[i] = each->u_pressure;
        double freedom = rd_freedom_from_u95(each->u_pressure, each->u95_pressure);
        fit.u_freedom = freedom > 0 ? fmin(fit.u_freedom, freedom) : fit.u_freedom;
    }
    rd_bagley_fit(&fit);
    return fit;
}

static void take_fit(rd_flow_point *point, const rd_bagley *fit, rd_estimate bend,
                     const rd_settings *settings)
{
    point->source = fit->rising ? RD_STRESS_FITTED : RD_STRESS_NONE;
    point->doubt =
        doubt_of(point, fit, (double)fit->degree < rd_settings_number(settings, "bagley_degree"));
    if (!fit->rising)
        return;
    point->stress = fit->wall_stress;
    point->entrance_loss = fit->entrance_loss;
    point->loss_gain = sqrt(fit->inverse[0][0]);
    point->sensors = sensors_u(point, fit, settings);
    double error = rd_bagley_bend_error(fit, bend.value);
    if (rd_estimate_p_value(bend) / 2 < (bend.value > 0 ? FALSE_UPWARDS : FALSE_DOWNWARDS) &&
        fabs(error) > HARMLESS_BEND * point->stress.value) {
        point->bend = bend.value;
        point->bend_error = error;
    }
    /* A bend that chance can explain may still be real. `u` stays that of the straight line. */
    if (error > 0 && point->stress.u > 0)
        point->stress.freedom =
            rd_freedom_from_u95(point->stress.u, hypot(rd_u95(point->stress), HIDDEN_BEND * error));
}

/* The fits are those of the points that have several extrusions, in their order. */
static void take_fits(rd_flow_point *points, rd_bagley *fits, size_t count,
                      const rd_settings *settings, rd_sink *sink, rd_problems *problems)
{
    rd_bagley_pool(fits, count);
    rd_estimate bend = rd_bagley_bend(fits, count);
    rd_flow_point *point = points;
    for (const rd_bagley *fit = fits; fit < fits + count; fit++, point++) {
        while (point->count == 1)
            point++;
        take_fit(point, fit, bend, settings);
        emit_line(point, fit, sink);
        if (!fit->rising)
            rd_problem(problems, point->first->origin.source, point->first->origin.line,
                       "at %.4g /s the pressure falls as the die gets longer: check the dies' "
                       "lengths, and that each pressure had levelled out",
                       point->first->rate);
    }
}

size_t rd_flow_points(rd_extrusion *all, size_t count, const rd_settings *settings,
                      rd_flow_point *points, rd_sink *sink, rd_problems *problems)
{
    size_t dies = 0, made = 0, pressed = sort_by_die(all, count, &dies);
    if (dies < 2) {
        qsort(all, count, sizeof *all, rd_origin_compare);
        pressed = 0;
    }
    find_slopes(all, pressed);
    qsort(all, pressed, sizeof *all, by_rate);
    rd_bagley *fits = rd_allocate(pressed / 2 + 1, sizeof *fits);
    double *numbers = rd_allocate(3 * pressed + 1, sizeof *numbers);
    size_t fitted = 0;
    for (size_t first = 0, end = 0; first < pressed; first = end) {
        while (end < pressed && all[end].rate <= all[first].rate * (1 + RD_SAME_RATE))
            end++;
        sort_by_die(all + first, end - first, &dies);
        if (dies > 1) {
            points[made] = mean_point(all + first, end - first);
            fits[fitted++] = fit_point(&points[made++], dies, settings, numbers + 3 * first);
        }
        for (size_t i = first; dies == 1 && i < end; i++)
            points[made++] = lone_point(&all[i], "apparent values: only one die was run at this "
                                                 "rate, to within 3 %");
    }
    take_fits(points, fits, fitted, settings, sink, problems);
    free(fits);
    free(numbers);
    for (size_t i = pressed; i < count; i++)
        points[made++] = lone_point(&all[i], "apparent values: one die allows neither Bagley's nor "
                                             "Weissenberg and Rabinowitsch's correction");
    return made;
}
