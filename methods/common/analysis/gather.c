#include "methods/common/analysis/gather.h"

#include <math.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"

enum { NOTES_SHOWN = 5 };

/* Moves a melt's viscosity by about 1 %. */
static const double PRESSURE_TOLERANCE = 0.5e6;

#define NAMES(role, unit)                                                                          \
    {                                                                                              \
        role, "u_" role, "u95_" role, unit                                                         \
    }
static const rd_property_names PROPERTIES[RD_PROPERTY_COUNT] = {
    [RD_VISCOSITY] = NAMES("viscosity", "Pa.s"),
    [RD_N1] = NAMES("n1", "Pa"),
    [RD_STORAGE_MODULUS] = NAMES("storage_modulus", "Pa"),
    [RD_LOSS_MODULUS] = NAMES("loss_modulus", "Pa"),
    [RD_KINEMATIC_VISCOSITY] = NAMES("kinematic_viscosity", "m2/s"),
    [RD_EFFLUX_TIME] = NAMES("efflux_time", "s"),
    [RD_PLAIN_VALUE] = NAMES("value", "1"),
    [RD_RELAXATION_MODULUS] = NAMES("relaxation_modulus", "Pa"),
    [RD_COMPLIANCE] = NAMES("compliance", "1/Pa"),
};

const rd_property_names *rd_property_names_of(rd_property property)
{
    return &PROPERTIES[property];
}

bool rd_property_is_modulus(rd_property property)
{
    return RD_PROPERTY(property) & RD_MODULI;
}

double rd_point_cell(const rd_datasets *tables, const rd_point *point, const char *role)
{
    const double *column = rd_dataset_numbers(&tables->items[point->table], role);
    return column ? column[point->row] : NAN;
}

bool rd_fail_at_point(rd_error *error, const rd_datasets *tables, const rd_point *point)
{
    const rd_dataset *table = &tables->items[point->table];
    return rd_fail_at(error, "%s%s%s, line %zu", table->source, *table->title ? ", " : "",
                      table->title, rd_dataset_line(table, point->row));
}

/* The first of two roles that the point's table has. */
static const char *either(const rd_datasets *tables, const rd_point *point, const char *preferred,
                          const char *other)
{
    return rd_dataset_numbers(&tables->items[point->table], preferred) ? preferred : other;
}

static void complete_flow(const rd_datasets *tables, rd_point *point)
{
    const char *rate = either(tables, point, "wall_shear_rate", "shear_rate");
    double stress = rd_point_cell(tables, point, "stress");
    point->rate = rd_point_cell(tables, point, rate);
    if (point->property == RD_VISCOSITY && isnan(point->value)) {
        point->value = stress / point->rate;
        point->u = rd_point_cell(tables, point, "u_stress") / fabs(point->rate);
        point->u95 = rd_point_cell(tables, point, "u95_stress") / fabs(point->rate);
    } else if (!rd_dataset_numbers(&tables->items[point->table], rate)) {
        point->rate = stress / rd_point_cell(tables, point, "viscosity");
    }
}

/* Its value is NaN where the row has none. */
static rd_point read_point(const rd_datasets *tables, size_t table, size_t row,
                           rd_property property)
{
    rd_point point = {.property = property, .rate = NAN, .table = table, .row = row};
    point.value = rd_point_cell(tables, &point, PROPERTIES[property].role);
    point.u = rd_point_cell(tables, &point, PROPERTIES[property].u_role);
    point.u95 = rd_point_cell(tables, &point, PROPERTIES[property].u95_role);
    point.temperature = rd_point_cell(tables, &point, "temperature");
    point.pressure =
        rd_point_cell(tables, &point, either(tables, &point, "pressure", "counter_pressure"));
    if (rd_property_is_modulus(property))
        point.rate = rd_point_cell(tables, &point, "angular_frequency");
    else if (isnan(rd_point_cell(tables, &point, "storage_modulus")) || !isnan(point.value))
        complete_flow(tables, &point); /* amplitudes of an oscillation make no flow curve */
    return point;
}

/* Moves `table` and `cell`, which start at 0, past the next point that has a value. */
static bool next_point(const rd_datasets *tables, unsigned properties, size_t *table, size_t *cell,
                       rd_point *point)
{
    for (; *table < tables->count; ++*table, *cell = 0)
        while (*cell < tables->items[*table].rows * RD_PROPERTY_COUNT) {
            size_t row = *cell / RD_PROPERTY_COUNT;
            rd_property property = (*cell)++ % RD_PROPERTY_COUNT;
            if (!(properties & RD_PROPERTY(property)))
                continue;
            *point = read_point(tables, *table, row, property);
            if (!isnan(point->value))
                return true;
        }
    return false;
}

bool rd_tables_have(const rd_datasets *tables, unsigned properties)
{
    rd_point point;
    for (size_t table = 0, cell = 0; next_point(tables, properties, &table, &cell, &point);)
        if (!isnan(point.rate))
            return true;
    return false;
}

static bool is_at_same_condition(const rd_point *a, const rd_point *b)
{
    return a->table == b->table && fabs(b->rate - a->rate) < RD_RATE_TOLERANCE * a->rate &&
           !(fabs(b->temperature - a->temperature) > 1);
}

void rd_leave_out_amplitude_sweeps(const rd_datasets *tables, rd_points *points)
{
    rd_point *items = points->items;
    size_t kept = 0, rows = 0;
    rd_error first = {""};
    for (size_t start = 0, end; start < points->count; start = end) {
        double least = NAN, most = NAN;
        for (end = start + 1;
             end < points->count && is_at_same_condition(&items[start], &items[end]);)
            end++;
        for (size_t i = start; i < end; i++) {
            least = fmin(least, rd_point_cell(tables, &items[i], "strain_amplitude"));
            most = fmax(most, rd_point_cell(tables, &items[i], "strain_amplitude"));
        }
        size_t length = items[end - 1].row - items[start].row + 1;
        bool is_sweep = length >= 3 && most > 2 * least && end - start < points->count;
        if (is_sweep && rows == 0) {
            rd_error_set(&first, "an amplitude sweep is left out");
            rd_fail_at_point(&first, tables, &items[start]);
        }
        rows += is_sweep ? length : 0;
        for (size_t i = start; !is_sweep && i < end; i++)
            items[kept++] = items[i];
    }
    if (kept == 0)
        return;
    points->count = kept;
    if (rows)
        rd_log_note("%s (%zu such rows in all)", first.message, rows);
}

bool rd_gather(const rd_datasets *tables, unsigned properties, rd_points *points, rd_error *error)
{
    size_t capacity = 1;
    *points = (rd_points){rd_allocate(capacity, sizeof(rd_point)), 0};
    rd_point point;
    for (size_t table = 0, cell = 0; next_point(tables, properties, &table, &cell, &point);) {
        if (points->count == RD_MAX_POINTS)
            return rd_fail(error, "there are more than %d values: average or thin them first",
                           RD_MAX_POINTS);
        points->items = rd_reserve(points->items, &capacity, points->count + 1, sizeof point);
        points->items[points->count++] = point;
    }
    return true;
}

static bool is_positive(double number)
{
    return number > 0 && isfinite(number);
}

bool rd_gather_positive(const rd_datasets *tables, unsigned properties, rd_points *points,
                        rd_error *error)
{
    if (!rd_gather(tables, properties, points, error))
        return false;
    rd_leave_out_amplitude_sweeps(tables, points);
    size_t total = points->count;
    rd_error note = {""};
    points->count = 0;
    for (size_t i = 0; i < total; i++) {
        const rd_point *point = &points->items[i];
        if (is_positive(point->value) && is_positive(point->rate)) {
            points->items[points->count++] = *point;
        } else if (points->count == i) {
            rd_error_set(&note, "%s is %g at the rate %g", PROPERTIES[point->property].role,
                         point->value, point->rate);
            rd_fail_at_point(&note, tables, point);
        }
    }
    if (total > points->count)
        rd_log_note("%zu of %zu values are left out, since they or their rates are not positive; "
                    "the first is in %s",
                    total - points->count, total, note.message);
    if (points->count > 0)
        return true;
    rd_property first = __builtin_ctz(properties);
    const char *rate = rd_property_is_modulus(first) ? "angular_frequency" : "shear_rate";
    bool has_rates = total > 0;
    for (size_t i = 0; i < tables->count; i++)
        has_rates |= rd_dataset_numbers(&tables->items[i], "shear_rate") ||
                     rd_dataset_numbers(&tables->items[i], "angular_frequency");
    if (has_rates)
        rd_error_set(error, "no row has a positive %s and %s", PROPERTIES[first].role, rate);
    else
        rd_error_set(error, "there is no column of shear_rate or angular_frequency");
    return rd_fail(error,
                   "%s: `rheodaq analyze table FILE` shows the columns, and --column ROLE=NAME "
                   "names one",
                   error ? error->message : "");
}

static bool lacks(const rd_point *point, size_t offset)
{
    return isnan(*(const double *)(const void *)((const char *)point + offset));
}

static bool starts_row(rd_points points, size_t i)
{
    const rd_point *point = &points.items[i];
    return i == 0 || point->row != point[-1].row || point->table != point[-1].table;
}

void rd_leave_out_empty_at(const rd_datasets *tables, rd_points *points, size_t offset,
                           const char *name, bool only_few)
{
    size_t rows = 0, empty = 0, kept = 0;
    rd_error note = {""};
    for (size_t i = 0; i < points->count; i++) {
        const rd_point *point = &points->items[i];
        bool is_new = starts_row(*points, i);
        rows += is_new;
        if (lacks(point, offset) && (is_new || !lacks(point - 1, offset)) && empty++ == 0) {
            rd_error_set(&note, "the %s is empty, so its value is left out", name);
            rd_fail_at_point(&note, tables, point);
        }
    }
    if (empty == 0 || empty >= rows || (only_few && !rd_are_few_cells(empty, rows)))
        return;
    for (size_t i = 0; i < points->count; i++)
        if (!lacks(&points->items[i], offset))
            points->items[kept++] = points->items[i];
    points->count = kept;
    rd_log_note("%s (%zu such row%s in all)", note.message, empty, empty == 1 ? "" : "s");
}

bool rd_require_temperatures(const rd_datasets *tables, rd_points *points, rd_error *error)
{
    rd_leave_out_empty(tables, points, temperature, true);
    for (size_t i = 0; i < points->count; i++)
        if (!(points->items[i].temperature > 0)) {
            rd_error_set(error, "a temperature above absolute zero is needed: add a column such "
                                "as \"temperature [degC]\", or check its unit");
            return rd_fail_at_point(error, tables, &points->items[i]);
        }
    return true;
}

size_t rd_split_by_temperature(const rd_settings *settings, rd_points points)
{
    return rd_points_split(points, temperature,
                           rd_settings_number(settings, "temperature_tolerance"), 0);
}

static size_t split_by_table_and_temperature(const rd_settings *settings, rd_points points)
{
    bool combine = rd_settings_flag(settings, "combine");
    for (size_t i = 0; i < points.count; i++)
        points.items[i].group = combine ? 0 : points.items[i].table;
    return rd_split_by_temperature(settings, points);
}

static size_t split_into_curves(const rd_settings *settings, rd_points points)
{
    split_by_table_and_temperature(settings, points);
    size_t count = rd_points_split(points, pressure, PRESSURE_TOLERANCE, 0);
    /* A pressure that changes from point to point drives the flow, and is no level. */
    return 3 * count <= points.count ? count : split_by_table_and_temperature(settings, points);
}

Rheodaq__V1__Quantity *rd_build_temperature(rd_builder *builder, const rd_settings *settings,
                                            rd_points group)
{
    rd_span span = rd_points_span(group, temperature);
    if (span.most - span.least > 2.001 * rd_settings_number(settings, "temperature_tolerance"))
        rd_builder_flag(builder, "the temperature drifts by %.3g K", span.most - span.least);
    return rd_builder_quantity(builder, rd_points_mean(group, temperature), NAN);
}

char *rd_build_table_name(rd_builder *builder, const rd_datasets *tables, const rd_point *point)
{
    const rd_dataset *table = &tables->items[point->table];
    return rd_builder_text(builder, "%s%s%s", table->source, *table->title ? ": " : "",
                           table->title);
}

char *rd_build_source(rd_builder *builder, const rd_settings *settings, const rd_datasets *tables,
                      rd_points curve)
{
    bool apart = tables->count > 1 && !rd_settings_flag(settings, "combine");
    return apart ? rd_build_table_name(builder, tables, curve.items) : "";
}

bool rd_for_each_curve(const rd_settings *settings, const rd_datasets *tables, rd_points points,
                       rd_curve_task *task, void *context, rd_error *error)
{
    size_t count = split_into_curves(settings, points), failed = 0;
    if (points.items[0].table != points.items[points.count - 1].table &&
        !rd_settings_flag(settings, "combine"))
        rd_log_note("each table is taken by itself; --set combine=true takes them as one material");
    rd_error reasons[NOTES_SHOWN];
    for (rd_points curve = {0}; rd_points_next_group(points, &curve);) {
        rd_error *reason = failed < NOTES_SHOWN ? &reasons[failed] : NULL;
        bool is_alone = !rd_settings_flag(settings, "combine");
        rd_datasets_focus(tables, is_alone ? &tables->items[curve.items->table] : NULL);
        bool is_done = task(context, curve, reason);
        rd_datasets_focus(tables, NULL);
        if (is_done)
            continue;
        if (count > 1 && !isnan(curve.items->temperature))
            rd_error_prefix(reason, "the curve at %.4g degC (see temperature_tolerance)",
                            curve.items->temperature - RD_ZERO_CELSIUS);
        rd_fail_at_point(reason, tables, curve.items);
        failed++;
    }
    if (failed == count)
        return rd_fail(error, "%s", reasons[0].message);
    for (size_t i = 0; i < failed && i < NOTES_SHOWN; i++)
        rd_log_note("left out: %s", reasons[i].message);
    if (failed > NOTES_SHOWN)
        rd_log_note("%zu more curves are left out", failed - NOTES_SHOWN);
    return true;
}
