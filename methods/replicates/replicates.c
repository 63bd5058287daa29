/* Means of repeated measurements, with analysis of variance between samples. */
#include <gsl/gsl_cdf.h>
#include <math.h>
#include <string.h>

#include "acq/method.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "methods/common/analysis/gather.h"
#include "rheo/points.h"
#include "rheo/regression.h"

typedef struct {
    rd_estimate mean;
    double deviation; /* of one value; NaN for a single value */
} rd_mean;

typedef struct {
    size_t between_degrees, within_degrees;
    double f, p_value;
    double between; /* the standard deviation of the groups' true means */
    double within;
    double u_mean; /* of the overall mean, if the groups are a random choice */
} rd_anova;

static double squares_about(rd_points points, double mean)
{
    double sum = 0;
    for (size_t i = 0; i < points.count; i++)
        sum += pow(points.items[i].value - mean, 2);
    return sum;
}

static rd_mean rd_mean_of(rd_points points)
{
    double count = (double)points.count, mean = rd_points_mean(points, value);
    double deviation = count > 1 ? sqrt(squares_about(points, mean) / (count - 1)) : NAN;
    return (rd_mean){{mean, deviation / sqrt(count), count - 1}, deviation};
}

/* Between the groups of `points`. What they are too few to give is NaN. */
static rd_anova rd_anova_of(rd_points points)
{
    double count = (double)points.count, overall = rd_points_mean(points, value);
    double between = 0, within = 0, squared_sizes = 0;
    size_t group_count = 0;
    for (rd_points group = {0}; rd_points_next_group(points, &group);) {
        double size = (double)group.count, mean = rd_points_mean(group, value);
        between += size * pow(mean - overall, 2);
        within += squares_about(group, mean);
        squared_sizes += size * size;
        group_count++;
    }
    rd_anova self = {group_count - 1, points.count - group_count, NAN, NAN, NAN, NAN, NAN};
    if (self.between_degrees == 0 || self.within_degrees == 0)
        return self;
    between /= (double)self.between_degrees;
    within /= (double)self.within_degrees;
    self.f = between / within;
    self.p_value = isinf(self.f) ? 0
                                 : gsl_cdf_fdist_Q(self.f, (double)self.between_degrees,
                                                   (double)self.within_degrees);
    double effective_size = (count - squared_sizes / count) / (double)self.between_degrees;
    self.between = sqrt(fmax(between - within, 0) / effective_size);
    self.within = sqrt(within);
    self.u_mean = sqrt(pow(self.between / count, 2) * squared_sizes + within / count);
    return self;
}

static const double SIGNIFICANCE = 0.05;
/* Every set of repeats is tested for a trend, so its flag asks for more. */
static const double TREND_ALARM = 0.02;

/* Columns of text. The last is no column: without the others, each table is a sample. */
static const char *const FACTORS[] = {"sample", "bottle", "operator", "table"};
enum { BY_TABLE = RD_COUNT(FACTORS) - 1 };

typedef struct {
    const rd_settings *settings;
    const rd_datasets *tables;
    rd_sink *sink;
    rd_points all;
    bool has[RD_COUNT(FACTORS)];
} job;

typedef struct {
    const rd_datasets *tables;
    size_t factor;
} grouping;

/* "" where the point's cell is empty, or its table has no such column. */
static const char *label_of(const grouping *by, const rd_point *point)
{
    char *const *labels = rd_dataset_texts(&by->tables->items[point->table], FACTORS[by->factor]);
    return labels ? labels[point->row] : "";
}

static int compare_labels(const void *first, const void *second, void *context)
{
    const grouping *by = context;
    const rd_point *a = first, *b = second;
    if (by->factor == BY_TABLE)
        return rd_compare_sizes(a->table, b->table);
    return strverscmp(label_of(by, a), label_of(by, b));
}

/* A copy, to free(), of the points that have a label, in a group for each label. */
static rd_points group_by(grouping by, rd_points points)
{
    rd_points grouped = {rd_allocate(points.count, sizeof(rd_point)), 0};
    for (size_t i = 0; i < points.count; i++)
        if (by.factor == BY_TABLE || *label_of(&by, &points.items[i]))
            grouped.items[grouped.count++] = points.items[i];
    qsort_r(grouped.items, grouped.count, sizeof(rd_point), compare_labels, &by);
    for (size_t i = 1; i < grouped.count; i++) {
        rd_point *point = &grouped.items[i];
        point->group = point[-1].group + (compare_labels(point - 1, point, &by) != 0);
    }
    return grouped;
}

static void emit_anova(const job *self, grouping by, rd_points grouped, const rd_anova *anova,
                       const Rheodaq__V1__Replicates *means)
{
    rd_builder builder = {0};
    Rheodaq__V1__Anova result = RHEODAQ__V1__ANOVA__INIT;
    result.quantity = means->quantity;
    result.unit = means->unit;
    result.temperature = means->temperature;
    result.shear_rate = means->shear_rate;
    result.angular_frequency = means->angular_frequency;
    result.factor = (char *)FACTORS[by.factor];
    result.f = rd_builder_quantity(&builder, anova->f, NAN);
    result.p_value = rd_builder_quantity(&builder, anova->p_value, NAN);
    result.significant = anova->p_value < SIGNIFICANCE;
    result.between = rd_builder_quantity(&builder, anova->between, NAN);
    result.within = rd_builder_quantity(&builder, anova->within, NAN);
    result.between_degrees_of_freedom = (uint32_t)anova->between_degrees;
    result.within_degrees_of_freedom = (uint32_t)anova->within_degrees;
    result.groups = rd_builder_allocate(&builder, anova->between_degrees + 1, sizeof(void *));
    for (rd_points points = {0}; rd_points_next_group(grouped, &points);) {
        Rheodaq__V1__GroupMean *group = RD_NEW_MESSAGE(&builder, group_mean);
        rd_mean mean = rd_mean_of(points);
        group->name = by.factor == BY_TABLE ? rd_build_table_name(&builder, by.tables, points.items)
                                            : (char *)label_of(&by, points.items);
        group->count = (uint32_t)points.count;
        group->mean = rd_builder_estimate(&builder, mean.mean);
        result.groups[result.n_groups++] = group;
    }
    if (anova->within == 0)
        rd_builder_flag(&builder, "repeats are identical: they may be rounded too coarsely");
    if (grouped.count < means->count)
        rd_builder_flag(&builder, "%zu values have no %s", means->count - grouped.count,
                        result.factor);
    rd_builder_emit(&builder, &result.base, self->sink);
}

/* "" if its table has no column `order`. */
static const char *order_of(const rd_datasets *tables, const rd_point *point)
{
    char *const *orders = rd_dataset_texts(&tables->items[point->table], "order");
    return orders ? orders[point->row] : "";
}

/* Numbers, names such as run12, and ISO dates all sort so. */
static int by_order(const void *first, const void *second, void *tables)
{
    const rd_point *a = first, *b = second;
    int order = strverscmp(order_of(tables, a), order_of(tables, b));
    order = order ? order : rd_compare_sizes(a->table, b->table);
    return order ? order : rd_compare_sizes(a->row, b->row);
}

/* The slope of a straight line through the values, against their place in the order of runs. */
static rd_estimate trend_of(const rd_datasets *tables, rd_points points)
{
    rd_point *sorted = rd_allocate(points.count, sizeof *sorted);
    double *places = rd_allocate(2 * points.count, sizeof *places), *values = places + points.count;
    memcpy(sorted, points.items, points.count * sizeof *sorted);
    qsort_r(sorted, points.count, sizeof *sorted, by_order, (void *)tables);
    for (size_t i = 0; i < points.count; i++) {
        places[i] = (double)i;
        values[i] = sorted[i].value - sorted[0].value;
    }
    rd_regression line;
    bool fitted =
        points.count > 2 && rd_regression_polynomial(&line, 1, places, values, NULL, points.count);
    free(sorted);
    free(places);
    return fitted ? rd_regression_at(&line, 0, 1) : (rd_estimate){NAN, NAN};
}

/* Rows that are sorted by sample show any difference between the samples as a trend. */
static void test_trend(const job *self, rd_builder *builder, rd_points points, bool groups_differ,
                       Rheodaq__V1__Replicates *result)
{
    bool stated = true;
    for (size_t i = 0; i < points.count; i++)
        stated &= *order_of(self->tables, &points.items[i]) != '\0';
    if (groups_differ && !stated)
        return;
    rd_estimate trend = trend_of(self->tables, points);
    double p_value = rd_estimate_p_value(trend);
    /* Rows may be in any order, and mostly that must change no result. */
    if (!stated && !(p_value < TREND_ALARM && points.count > 3))
        return;
    result->trend = rd_builder_estimate(builder, trend);
    result->trend_p_value = rd_builder_quantity(builder, p_value, NAN);
    if (p_value < TREND_ALARM)
        rd_builder_flag(builder,
                        "a trend with the order of the %s: the values %s by %.2g from one to the "
                        "next, so they are not independent repeats",
                        stated ? "runs" : "rows", trend.value > 0 ? "rise" : "fall",
                        fabs(trend.value));
}

static void describe(const job *self, rd_builder *builder, rd_points points,
                     Rheodaq__V1__Replicates *result)
{
    const rd_property_names *names = rd_property_names_of(points.items->property);
    rd_mean mean = rd_mean_of(points);
    rd_span rates = rd_points_span(points, rate);
    result->quantity = (char *)names->role;
    result->unit = (char *)names->unit;
    result->temperature = rd_build_temperature(builder, self->settings, points);
    *(rd_property_is_modulus(points.items->property) ? &result->angular_frequency
                                                     : &result->shear_rate) =
        rd_builder_quantity(builder, rd_points_mean(points, rate), NAN);
    result->count = (uint32_t)points.count;
    result->mean = rd_builder_estimate(builder, mean.mean);
    result->standard_deviation = rd_builder_quantity(builder, mean.deviation, NAN);
    if (!isfinite(mean.mean.value))
        rd_builder_flag(builder, "no mean: a stress at a rate of zero gives no viscosity");
    if (points.count == 1)
        rd_builder_flag(builder, "not repeated");
    if (rates.most - rates.least > 3 * RD_RATE_TOLERANCE * fabs(rates.most))
        rd_builder_flag(builder, "the rates range from %.3g to %.3g", rates.least, rates.most);
}

/*
 * Emits either the mean of one set of conditions or its analyses of variance, so that each kind
 * makes one table for people. Returns how many analyses there are.
 */
static size_t emit_condition(const job *self, rd_points points, const char *sample, bool analyses)
{
    rd_builder builder = {0};
    Rheodaq__V1__Replicates result = RHEODAQ__V1__REPLICATES__INIT;
    describe(self, &builder, points, &result);
    result.sample = (char *)sample;
    size_t count = 0;
    bool groups_differ = false;
    for (size_t factor = 0; factor < RD_COUNT(FACTORS); factor++) {
        if (!self->has[factor])
            continue;
        grouping by = {self->tables, factor};
        rd_points grouped = group_by(by, points);
        rd_anova anova = rd_anova_of(grouped);
        count += !isnan(anova.within);
        if (!isnan(anova.within) && analyses)
            emit_anova(self, by, grouped, &anova, &result);
        groups_differ |= anova.p_value < SIGNIFICANCE;
        if (anova.p_value < SIGNIFICANCE)
            rd_builder_flag(&builder, "%ss differ, which makes u %.2g", FACTORS[factor],
                            anova.u_mean);
        free(grouped.items);
    }
    if (!analyses) {
        test_trend(self, &builder, points, groups_differ, &result);
        rd_builder_emit(&builder, &result.base, self->sink);
    }
    rd_builder_discard(&builder);
    return count;
}

/* Each named sample of a recording is a material of its own, and has its own mean. */
static void emit_means(const job *self, rd_points condition)
{
    grouping by = {self->tables, 0};
    rd_points grouped = group_by(by, condition);
    if (!self->tables->items[condition.items->table].is_ours || grouped.count == 0 ||
        grouped.items[grouped.count - 1].group == grouped.items->group) {
        emit_condition(self, condition, "", false);
    } else {
        for (rd_points sample = {0}; rd_points_next_group(grouped, &sample);)
            emit_condition(self, sample, label_of(&by, sample.items), false);
        grouped.count = 0;
        for (size_t i = 0; i < condition.count; i++)
            if (!*label_of(&by, &condition.items[i]))
                grouped.items[grouped.count++] = condition.items[i];
        if (grouped.count)
            emit_condition(self, grouped, "", false);
    }
    free(grouped.items);
}

static bool summarise(job *self, rd_error *error)
{
    rd_leave_out_amplitude_sweeps(self->tables, &self->all);
    rd_points all = self->all;
    for (size_t i = 0; i < all.count; i++)
        all.items[i].group = all.items[i].property;
    rd_split_by_temperature(self->settings, all);
    if (rd_points_split(all, rate, 0, RD_RATE_TOLERANCE) == all.count)
        return rd_fail(error, "nothing is repeated: replicates needs two values or more of one "
                              "quantity at the same temperature and rate");
    bool labelled = false;
    for (size_t factor = 0; factor < BY_TABLE; factor++)
        for (size_t i = 0; i < self->tables->count; i++)
            if (rd_dataset_texts(&self->tables->items[i], FACTORS[factor]))
                labelled = self->has[factor] = true;
    self->has[BY_TABLE] = !labelled;

    size_t analyses = 0;
    for (rd_points condition = {0}; rd_points_next_group(all, &condition);)
        emit_means(self, condition);
    for (rd_points condition = {0}; rd_points_next_group(all, &condition);)
        analyses += emit_condition(self, condition, "", true);
    if (analyses == 0)
        rd_log_note("an analysis of variance needs repeats of each sample: name the samples in a "
                    "column \"sample\", or give a file for each");
    return true;
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    job self = {.settings = settings, .tables = tables, .sink = sink};
    bool done = rd_gather(tables, RD_ALL_PROPERTIES, &self.all, error) && summarise(&self, error);
    free(self.all.items);
    return done;
}

static const rd_role ROLES[] = {
    RD_RESULT_ROLES,           {"sample", NULL, 0, true},
    {"bottle", NULL, 0, true}, {"operator", NULL, 0, true},
    {"order", NULL, 0, true},  {0},
};

const rd_method rd_method_replicates = {
    .name = "replicates",
    .summary = "Average repeated measurements, and test whether samples differ",
    .roles = ROLES,
    .analyze = analyze,
};
