#include "methods/landmarks/sweeps.h"

#include <math.h>
#include <stdio.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"

const char *const RD_SWEEP_ROLES[RD_SWEEP_COLUMNS] = {
    "angular_frequency", "strain",       "stress", "temperature", "time",
    "storage_modulus",   "loss_modulus",
};

/* Factors: between frequencies that differ, amplitudes that do, and the ends of a sweep of them. */
static const double OTHER_FREQUENCY = 1.005, OTHER_AMPLITUDE = 1.1, AMPLITUDE_SPAN = 2;
/* In kelvin: more than a bath wanders. */
static const double OTHER_TEMPERATURE = 2;
enum { LEAST_POINTS = 3 };

typedef struct {
    rd_sweep_task *task;
    void *context;
    size_t found;
    rd_swept_moduli *frequencies; /* one for each frequency, in the open sweep of them */
    size_t count;
} finder;

static double cell(const rd_dataset *table, const char *prefix, const char *role, size_t row)
{
    char name[32];
    snprintf(name, sizeof name, "%s%s", prefix, role);
    const double *column = rd_dataset_numbers(table, name);
    return column ? column[row] : NAN;
}

static rd_swept_moduli point_of(const rd_dataset *table, size_t row)
{
    char *const *flags = rd_dataset_texts(table, "flags");
    rd_swept_moduli point = {.u_loss_factor = cell(table, "u_", "loss_factor", row) /
                                              cell(table, "", "loss_factor", row),
                             .is_flagged = flags && *flags[row]};
    for (size_t i = 0; i < RD_SWEEP_COLUMNS; i++) {
        point.values[i] = cell(table, "", RD_SWEEP_ROLES[i], row);
        point.u[i] = cell(table, "u_", RD_SWEEP_ROLES[i], row);
    }
    point.u_loss_factor = rd_either(
        point.u_loss_factor, hypot(point.u[RD_SWEEP_STORAGE] / point.values[RD_SWEEP_STORAGE],
                                   point.u[RD_SWEEP_LOSS] / point.values[RD_SWEEP_LOSS]));
    return point;
}

static void hand_over(finder *self, rd_sweep_column swept, const rd_swept_moduli *points,
                      size_t count)
{
    if (count < (swept == RD_SWEEP_FREQUENCY ? 2 : LEAST_POINTS))
        return;
    self->found++;
    self->task(self->context, &(rd_found_sweep){swept, points, count});
}

static double ratio(const rd_swept_moduli *to, const rd_swept_moduli *from, rd_sweep_column column)
{
    return log(to->values[column] / from->values[column]);
}

/* The greatest less the least, or of their logarithms. NaN if the column is empty. */
static double span(const rd_swept_moduli *points, size_t count, rd_sweep_column column, bool in_log)
{
    double least = NAN, most = NAN;
    for (size_t i = 0; i < count; i++) {
        least = fmin(least, points[i].values[column]);
        most = fmax(most, points[i].values[column]);
    }
    return in_log ? log(most / least) : most - least;
}

static void close_frequencies(finder *self)
{
    hand_over(self, RD_SWEEP_FREQUENCY, self->frequencies, self->count);
    self->count = 0;
}

/* A sweep ends where the frequency turns back, or the temperature changes. */
static void add_frequency(finder *self, const rd_swept_moduli *point)
{
    if (self->count > 0) {
        const rd_swept_moduli *first = self->frequencies, *last = &first[self->count - 1];
        if (ratio(point, last, RD_SWEEP_FREQUENCY) * ratio(last, first, RD_SWEEP_FREQUENCY) < 0 ||
            fabs(point->values[RD_SWEEP_TEMPERATURE] - last->values[RD_SWEEP_TEMPERATURE]) >
                OTHER_TEMPERATURE)
            close_frequencies(self);
    }
    self->frequencies[self->count++] = *point;
}

/* A sample that changes moves one amplitude, and a sweep moves both. Returns the one to go by. */
static rd_sweep_column swept_amplitude(const rd_swept_moduli *points, size_t count)
{
    double strain = span(points, count, RD_SWEEP_STRAIN, true);
    double stress = span(points, count, RD_SWEEP_STRESS, true);
    /* Where the table has one amplitude, the other follows from the moduli. */
    rd_sweep_column known = isnan(strain) ? RD_SWEEP_STRESS : RD_SWEEP_STRAIN;
    double least = INFINITY, most = -INFINITY;
    for (const rd_swept_moduli *each = points; each < points + count; each++) {
        double size = log(hypot(each->values[RD_SWEEP_STORAGE], each->values[RD_SWEEP_LOSS]));
        double other = log(each->values[known]) + (known == RD_SWEEP_STRAIN ? size : -size);
        least = fmin(least, other);
        most = fmax(most, other);
    }
    bool both_move =
        rd_either(strain, stress) > log(AMPLITUDE_SPAN) && most - least > log(AMPLITUDE_SPAN) / 2;
    return both_move ? known : RD_SWEEP_COLUMNS;
}

/* Each run in one direction is a sweep. Returns whether the last point belongs to none. */
static bool split_amplitudes(finder *self, rd_sweep_column swept, const rd_swept_moduli *points,
                             size_t count)
{
    size_t first = 0;
    for (size_t i = 1; i < count; i++) {
        double way = ratio(&points[i - 1], &points[first], swept);
        double step = ratio(&points[i], &points[i - 1], swept);
        if (fmin(fabs(way), fabs(step)) > log(OTHER_AMPLITUDE) && way * step < 0) {
            hand_over(self, swept, &points[first], i - first);
            first = i;
        }
    }
    hand_over(self, swept, &points[first], count - first);
    return count - first < LEAST_POINTS;
}

/* Points at one frequency are a sweep of something else, or one point of a frequency sweep. */
static void take_block(finder *self, const rd_swept_moduli *points, size_t count)
{
    const rd_swept_moduli *last = &points[count - 1];
    rd_sweep_column amplitude = swept_amplitude(points, count);
    bool warms = span(points, count, RD_SWEEP_TEMPERATURE, false) > OTHER_TEMPERATURE;
    if (count < LEAST_POINTS || (amplitude == RD_SWEEP_COLUMNS && !warms)) {
        if (span(points, count, RD_SWEEP_TIME, false) > 0)
            hand_over(self, RD_SWEEP_TIME, points, count);
        if (last->values[RD_SWEEP_FREQUENCY] > 0)
            add_frequency(self, last);
        return;
    }
    close_frequencies(self);
    if (warms && (amplitude == RD_SWEEP_COLUMNS ||
                  span(points, LEAST_POINTS, amplitude, true) < log(OTHER_AMPLITUDE)))
        hand_over(self, RD_SWEEP_TEMPERATURE, points, count);
    else if (split_amplitudes(self, amplitude, points, count) &&
             last->values[RD_SWEEP_FREQUENCY] > 0)
        add_frequency(self, last);
}

/* An empty cell would join two sweeps, or part one. Returns how many points are kept. */
static size_t leave_out_empty(const rd_dataset *table, rd_swept_moduli *points, size_t count,
                              rd_sweep_column column)
{
    size_t empty = 0, kept = 0;
    for (size_t i = 0; i < count; i++)
        empty += isnan(points[i].values[column]) != 0;
    if (!rd_are_few_cells(empty, count))
        return count;
    for (size_t i = 0; i < count; i++)
        if (!isnan(points[i].values[column]))
            points[kept++] = points[i];
    rd_log_note("%s: rows with an empty %s are left out (%zu)", table->source,
                RD_SWEEP_ROLES[column], empty);
    return kept;
}

size_t rd_for_each_sweep(const rd_dataset *table, rd_sweep_task *task, void *context)
{
    rd_swept_moduli *points = rd_allocate(2 * table->rows, sizeof *points);
    finder self = {task, context, .frequencies = points + table->rows};
    size_t count = 0;
    for (size_t row = 0; row < table->rows; row++) {
        points[count] = point_of(table, row);
        count +=
            points[count].values[RD_SWEEP_STORAGE] > 0 && points[count].values[RD_SWEEP_LOSS] > 0;
    }
    for (rd_sweep_column column = 0; column < RD_SWEEP_STORAGE; column++)
        count = leave_out_empty(table, points, count, column);
    for (size_t first = 0, end; first < count; first = end) {
        for (end = first + 1;
             end < count && !(fabs(ratio(&points[end], &points[first], RD_SWEEP_FREQUENCY)) >
                              log(OTHER_FREQUENCY));)
            end++;
        take_block(&self, &points[first], end - first);
    }
    close_frequencies(&self);
    free(points);
    return self.found;
}
