#include <gsl/gsl_cdf.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "methods/common/analysis/fitting.h"
#include "methods/common/analysis/gather.h"

/* The chance that normal scatter is taken for an outlier, and the least deviation that matters. */
static const double FALSE_ALARM = 0.001, LEAST_DEVIATION = 0.01;

static double deviation(const rd_curve *curve, const rd_fit *fit, const rd_point *point)
{
    return log(point->value) - curve->model(fit->values, point, curve->context);
}

static double residual(const rd_point *point, double deviation, rd_weights weights)
{
    if (weights == RD_WEIGHTS_LOG)
        return deviation;
    return point->value * expm1(-deviation) / (weights == RD_WEIGHTS_PLAIN ? 1 : point->u);
}

/* NULL if there is none. */
static const rd_point *find_outlier(const rd_curve *curve, const rd_fit *fit, rd_weights weights)
{
    const rd_points points = curve->points;
    const rd_point *worst = NULL;
    double largest = 0, others = 0;
    for (const rd_point *each = points.items; each < points.items + points.count; each++) {
        double square = pow(residual(each, deviation(curve, fit, each), weights), 2);
        others += fmin(square, largest);
        worst = square > largest ? each : worst;
        largest = fmax(square, largest);
    }
    /* One that weighs less than all the others together moves no parameter by much. */
    if (fit->degrees_of_freedom < 2 || largest < others)
        return NULL;
    double degrees = (double)fit->degrees_of_freedom - 1;
    double limit = gsl_cdf_tdist_Qinv(FALSE_ALARM / 2 / (double)points.count, degrees);
    return sqrt(largest * degrees / others) > limit ? worst : NULL;
}

static void flag_outlier(rd_builder *builder, const rd_curve *curve, const rd_fit *fit)
{
    const rd_point *point = find_outlier(curve, fit, curve->weights);
    /* In plain squares, the highest value stands out by its size alone. */
    if (!point ||
        (curve->weights == RD_WEIGHTS_PLAIN && point != find_outlier(curve, fit, RD_WEIGHTS_LOG)))
        return;
    const rd_property_names *names = rd_property_names_of(point->property);
    double off = expm1(deviation(curve, fit, point));
    if (fabs(off) > LEAST_DEVIATION)
        rd_builder_flag(
            builder,
            "an outlier pulls the fit: the %s of %.6g %s at the rate %.4g is %.0f %% %s the model",
            names->role, point->value, names->unit, point->rate, 100 * fabs(off),
            off > 0 ? "above" : "below");
}

typedef struct {
    double rate, temperature, pressure, value;
} reading;

/* Any order serves that brings equal ones together. */
static int by_bytes(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(reading));
}

static void flag_copies(rd_builder *builder, rd_points points)
{
    reading *readings = rd_builder_allocate(builder, points.count, sizeof *readings);
    for (size_t i = 0; i < points.count; i++) {
        const rd_point *each = &points.items[i];
        readings[i] = (reading){each->rate, each->temperature, each->pressure, each->value};
    }
    qsort(readings, points.count, sizeof *readings, by_bytes);
    size_t copies = 0;
    for (size_t i = 1; i < points.count; i++)
        copies += by_bytes(&readings[i - 1], &readings[i]) == 0;
    /* A few may be repeats that were rounded alike. */
    if (4 * copies > points.count)
        rd_builder_flag(builder,
                        "%zu of %zu values repeat others exactly, which makes u too small: remove "
                        "any copied rows",
                        copies, points.count);
}

void rd_flag_outliers(rd_builder *builder, const rd_curve *curve, const rd_fit *fit)
{
    flag_outlier(builder, curve, fit);
    flag_copies(builder, curve->points);
}
