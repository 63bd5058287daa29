/* Finds the steps in a user's tables. A recovery may follow its creep as a table of its own. */
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "methods/common/rotational/series.h"
#include "methods/common/transient/transient.h"

/* More rows than this are samples, and are averaged. So many rows on end make a change real. */
enum { MOST_POINTS = 1000, STREAK = 3, MOST_ZERO_ROWS = 1 << 16 };
/* A signal has left its level at this many deviations, and this share of its range. */
static const double DEVIATIONS = 8, LEAST_CHANGE = 0.02;
/* An instrument's first row comes at most this many intervals after the step. */
static const double EVEN_LEAD = 10, LOGARITHMIC_LEAD = 100;

typedef struct {
    const rd_transient_kind *kind;
    const rd_settings *settings;
    const rd_datasets *tables;
    rd_sink *sink;
    rd_transient test; /* a creep stays open, for the recovery that may follow */
    char *name;
    const char *source; /* of the last rows, */
    double end;         /* and their last time */
    bool has_results;
} analysis;

/* Rows whose time runs forward, and how they become the test's. */
typedef struct {
    rd_series series;
    const rd_transient *plan;
    const double *given, *u_given;
    double noise, rails[RD_PAIR][2];
    double time_shift, strain_shift, strain_sense;
} stretch;

static double value_at(const stretch *self, size_t column, size_t row)
{
    const double *values = self->series.columns[column];
    double to_raw = column < RD_MAX_SIGNALS ? self->plan->setup.signals[column].to_raw : 1;
    double value = values ? values[row] * to_raw : NAN;
    return column == RD_MOTION ? self->strain_shift + self->strain_sense * value : value;
}

static double imposed_at(const stretch *self, size_t row)
{
    return value_at(self, self->plan->kind->imposed, row);
}

static rd_step_row mean_row(const stretch *self, size_t first, size_t end)
{
    rd_step_row mean = {.given = {NAN, NAN}};
    for (size_t row = first; row < end; row++) {
        double count = (double)(row - first + 1);
        mean.time += (self->series.times[row] + self->time_shift - mean.time) / count;
        for (size_t i = 0; i < RD_COLUMNS; i++)
            mean.values[i] += (value_at(self, i, row) - mean.values[i]) / count;
    }
    for (size_t i = 0; i < RD_PAIR; i++) {
        const double *values = self->series.columns[i];
        for (size_t row = first ? first : 1; row < end && row + 1 < self->series.rows; row++)
            if ((values[row] == self->rails[i][0] || values[row] == self->rails[i][1]) &&
                values[row - 1] == values[row] && values[row + 1] == values[row] &&
                values[row] != 0)
                mean.clipped |= 1U << i;
    }
    if (self->given && end - first == 1)
        mean.given = (rd_estimate){self->given[first], self->u_given ? self->u_given[first] : NAN};
    return mean;
}

/* Of one row of the imposed signal. Neither a ramp nor a few jumps count. */
static double noise_of(const stretch *self)
{
    size_t count = self->series.rows - 2;
    const double *times = self->series.times;
    double *misses = rd_allocate(count, sizeof *misses);
    for (size_t i = 0; i < count; i++) {
        double share = rd_either((times[i + 1] - times[i]) / (times[i + 2] - times[i]), 0.5);
        misses[i] = fabs(imposed_at(self, i + 1) - (1 - share) * imposed_at(self, i) -
                         share * imposed_at(self, i + 2));
    }
    /* Four fifths of them lie within 1.28 of their deviations, which are 1.22 of a row's. */
    double noise = gsl_stats_select(misses, 1, count, count * 4 / 5) / (1.28 * 1.22);
    free(misses);
    return count < 20 ? 0 : noise;
}

/* The first row from which the imposed signal stays further than `reach` from `level`, or nearer.
 */
static size_t find_change(const stretch *self, size_t row, double level, double reach, bool leaves)
{
    size_t streak = 0;
    for (; row < self->series.rows && streak < STREAK; row++)
        streak = (fabs(imposed_at(self, row) - level) > reach) == leaves ? streak + 1 : 0;
    return streak == STREAK ? row - STREAK : row;
}

/* The least and the most of a column, over some rows. */
static void find_extremes(const stretch *self, size_t column, size_t first, size_t end,
                          double extremes[2])
{
    extremes[0] = extremes[1] = value_at(self, column, first);
    for (size_t row = first; row < end; row++) {
        extremes[0] = fmin(extremes[0], value_at(self, column, row));
        extremes[1] = fmax(extremes[1], value_at(self, column, row));
    }
}

static double largest_of(const stretch *self, size_t column, size_t first, size_t end)
{
    double extremes[2];
    find_extremes(self, column, first, end, extremes);
    return fmax(-extremes[0], extremes[1]);
}

/* How many rows come before the step. None do if the file begins with it. */
static size_t count_at_rest(const stretch *self)
{
    const rd_transient *plan = self->plan;
    size_t rows = self->series.rows, imposed = plan->kind->imposed;
    bool is_ramp = plan->kind->imposes_rate && plan->motion_is_position;
    double extremes[2], first[] = {imposed_at(self, 0), imposed_at(self, 1), imposed_at(self, 2)};
    find_extremes(self, imposed, 0, rows, extremes);
    double range = extremes[1] - extremes[0], level = gsl_stats_median(first, 1, RD_COUNT(first));
    double reach = fmax(DEVIATIONS * self->noise, (is_ramp ? 1e-9 : LEAST_CHANGE) * range);
    size_t leaves = find_change(self, 0, level, reach, true);
    /* A slow start began well before it showed. */
    size_t slow = find_change(self, leaves, level, 2 * reach, true) - leaves + 1;
    if (leaves == rows || leaves < 2 || leaves + 4 <= 4 * slow)
        return 0;
    size_t count = leaves + 2 - 2 * slow;
    while (count > 1 && leaves - count < 2 * slow + STREAK &&
           fabs(imposed_at(self, count - 1) - level) > 3 * self->noise)
        count--;
    size_t returns = find_change(self, leaves, level, reach, false);
    if (is_ramp || fabs(level) < largest_of(self, imposed, leaves, returns) / 2)
        return count;
    /* An angle has no zero of its own, but a sample that is strained pushes back. */
    bool is_slack = fabs(mean_row(self, 0, count).values[RD_LOAD]) <
                    largest_of(self, RD_LOAD, leaves, returns) / 5;
    return imposed == RD_MOTION && plan->motion_is_position && is_slack && count > STREAK ? count
                                                                                          : 0;
}

/* Where the step that begins at `first` is taken away again, or the end. */
static size_t find_release(const stretch *self, size_t first, double zero)
{
    double mean = 0, count = 0;
    size_t row = first, streak = 0;
    for (; row < self->series.rows && streak < STREAK; row++) {
        double size = imposed_at(self, row) - zero;
        bool has_fallen =
            count >= STREAK && size / mean < 0.5 && fabs(mean) > DEVIATIONS * self->noise;
        streak = has_fallen ? streak + 1 : 0;
        mean += has_fallen ? 0 : (size - mean) / ++count;
    }
    if (streak < STREAK)
        return row;
    const double *times = self->series.times;
    size_t fallen = row - STREAK;
    for (row = fallen; row > first + STREAK; row--)
        if (fabs(imposed_at(self, row - 1) - zero) > 0.998 * fabs(mean) - 3 * self->noise)
            break;
    /* A fall that is slow beside the hold is no release, as in a wave. */
    return times[fallen] - times[row] > (times[row] - times[first]) / 5 ? self->series.rows : row;
}

/* Where the next step begins, after the release of one of this size. */
static size_t find_next_step(const stretch *self, size_t first, double zero, double size)
{
    size_t fallen = find_change(self, first, zero, fabs(size) / 4, false);
    size_t row =
        find_change(self, fallen, zero, fmax(fabs(size) / 2, DEVIATIONS * self->noise), true);
    while (row < self->series.rows && row > fallen + 1 &&
           fabs(imposed_at(self, row - 1) - zero) > 0.002 * fabs(size) + 3 * self->noise)
        row--;
    return row;
}

static void take_zeros(rd_transient *test, const stretch *rows, size_t first, size_t end)
{
    size_t group = (end - first) / MOST_ZERO_ROWS + 1, count = (end - first) / group;
    rd_step_row *at_rest = rd_allocate(count, sizeof *at_rest);
    for (size_t i = 0; i < count; i++)
        at_rest[i] = mean_row(rows, end - (count - i) * group, end - (count - i - 1) * group);
    rd_transient_take_zeros(test, at_rest, count);
    free(at_rest);
}

/* When the step came, for rows that begin after it. NaN if their clock does not tell. */
static double find_origin(const analysis *self, const rd_series *series, bool follows)
{
    const double *times = series->times, *last = &times[series->rows - 1];
    double interval = times[rd_series_row_at(series, nextafter(times[0], INFINITY))] - times[0];
    double lead = interval * (*last - last[-1] > 5 * interval ? LOGARITHMIC_LEAD : EVEN_LEAD);
    if (follows && times[0] >= self->end && times[0] - self->end <= lead)
        return self->end;
    return times[0] >= 0 && times[0] <= lead ? 0 : NAN;
}

/* An instrument steps after its last row and slows its pace; a logger steps between two rows. */
static rd_step_phase *open_within(rd_transient *test, const stretch *rows, size_t row)
{
    const double *at = &rows->series.times[row];
    double gap = at[0] - at[-1], before = row > 1 ? at[-1] - at[-2] : gap;
    bool is_even = fabs(gap - before) < before / 2 && at[1] - at[0] < 1.5 * gap;
    rd_step_phase *phase =
        rd_transient_open(test, at[-1] + (is_even ? gap / 2 : 0) + rows->time_shift);
    phase->begins_at_step = !is_even;
    phase->u_begin = is_even ? gap / sqrt(12) : 0;
    return phase;
}

static bool report_phase(analysis *self, const stretch *rows, size_t first, size_t end)
{
    rd_transient *test = &self->test;
    const double *times = rows->series.times;
    double begin = test->phases[test->phase_count - 1].begin - rows->time_shift;
    test->averages = end - first > MOST_POINTS ||
                     rd_settings_stated(self->settings, "transient.points_per_decade");
    for (size_t row = first, next; row < end; row = next) {
        double until = times[row] + (times[row] - begin) / RD_ROWS_PER_ELAPSED;
        for (next = row + 1; test->averages && next + 1 < end && times[next + 1] <= until;)
            next++;
        rd_transient_add(test, mean_row(rows, row, next));
    }
    rd_step_phase *phase = &test->phases[test->phase_count - 1];
    phase->is_corrected = test->averages;
    rd_step_phase_find_step(phase, true);
    bool has_points = phase->has_step && rd_step_phase_is_held(phase) &&
                      rd_transient_close(test, times[end - 1] + rows->time_shift, self->sink);
    self->has_results |= has_points;
    return has_points;
}

static void begin_test(analysis *self, const rd_transient *plan, const rd_dataset *table)
{
    rd_transient_finish(&self->test, self->sink);
    free(self->name);
    self->name = rd_format("%s%s%s", table->source, *table->title ? ": " : "", table->title);
    self->test = *plan;
    self->test.source = self->tables->count > 1 ? self->name : NULL;
}

/* Takes rows without load as the recovery of the creep before them. Returns where that ends. */
static size_t continue_test(analysis *self, stretch *rows)
{
    rd_transient *test = &self->test;
    const rd_step_phase *loaded = &test->phases[RD_LOADED];
    if (test->kind->imposed != RD_LOAD || test->phase_count != 1 || loaded->point_count == 0 ||
        test->is_given || test->is_recoil)
        return 0;
    double zero = test->zeros[RD_LOAD].level.value, size = loaded->level;
    size_t end = find_next_step(rows, 0, zero, size);
    if (end < STREAK ||
        fabs(imposed_at(rows, end / 2) - zero) > 0.05 * fabs(size) + 5 * rows->noise)
        return 0;
    double origin = find_origin(self, &rows->series, true);
    const rd_step_row *last = &loaded->rows[loaded->count - 1];
    rows->time_shift = origin == 0 || rows->series.times[0] < self->end ? self->end : 0;
    /* The strain may go on from the creep's, or count again from the release, in either sense. */
    double early = value_at(rows, RD_MOTION, 0), late = value_at(rows, RD_MOTION, end - 1);
    double crept = last->values[RD_MOTION], released = crept + test->zeros[RD_MOTION].level.value;
    if (fabs(late) > fabs(early) && fabs(early) < fabs(early - released)) {
        rows->strain_shift = released;
        rows->strain_sense = late * crept > 0 ? -1 : 1;
    }
    rd_transient_open(test, self->end)->begins_at_step = true;
    report_phase(self, rows, 0, end);
    return end;
}

static void open_at_first_row(analysis *self, const stretch *rows, bool follows)
{
    rd_transient *test = &self->test;
    const double *times = rows->series.times;
    double origin = test->is_given && times[0] >= 0 ? 0 : find_origin(self, &rows->series, follows);
    rd_step_phase *phase = rd_transient_open(test, rd_either(origin, 2 * times[0] - times[1]));
    phase->begins_at_step = true;
    if (isnan(origin))
        test->doubt = "the step is not timed: it is taken as one interval before the first row";
    /* An angle has no zero of its own, and in creep it has not yet moved. */
    if (phase->begin == times[0] && test->kind->imposed == RD_LOAD &&
        test->setup.signals[RD_MOTION].raw)
        test->zeros[RD_MOTION].level.value = value_at(rows, RD_MOTION, 0);
    /* A strain that goes on from an earlier table is not this step's. */
    if (follows && origin > 0 && test->kind->imposed == RD_LOAD)
        test->doubt = "the strain may go on from the step before, and is taken as it stands";
}

static bool analyze_stretch(analysis *self, stretch *rows, const rd_dataset *table)
{
    const rd_transient *plan = rows->plan;
    size_t count = rows->series.rows, imposed = self->kind->imposed;
    bool follows = self->source && strcmp(self->source, table->source) == 0;
    rows->noise = noise_of(rows);
    size_t first = follows ? continue_test(self, rows) : 0, rest = 0;
    bool has_step = first > 0, is_ramp = self->kind->imposes_rate && plan->motion_is_position;
    if (first > 0)
        rest = first - 1 - first / 10;
    else
        first = count_at_rest(rows);
    while (first + STREAK <= count) {
        begin_test(self, plan, table);
        rd_transient *test = &self->test;
        if (first == 0) {
            open_at_first_row(self, rows, follows);
        } else {
            take_zeros(test, rows, rest, first);
            open_within(test, rows, first);
        }
        double zero = test->zeros[imposed].level.value;
        size_t release = is_ramp ? count : find_release(rows, first, zero);
        if (!report_phase(self, rows, first, release))
            break;
        has_step = true;
        if (release == count)
            break;
        first = find_next_step(rows, release, zero, test->phases[RD_LOADED].level);
        rest = first - 1 - (first - release) / 10;
        if (imposed == RD_LOAD && release + STREAK <= first) {
            open_within(test, rows, release);
            report_phase(self, rows, release, first);
        }
    }
    self->source = table->source;
    self->end = rows->series.times[count - 1];
    return has_step;
}

/*
 * A table may hold the finished result alone, or leave the step's size to a setting. Either way
 * `pair` gets both signals, in `columns`. Returns the one that is made up, to free().
 */
static double *complete_pair(const analysis *self, const rd_dataset *table, rd_dataset *pair,
                             bool *is_given)
{
    const rd_transient_kind *kind = self->kind;
    rd_signal_source source = {.table = table};
    bool has_load = rd_source_has_either(source, (rd_role_pair){"torque", "stress"});
    bool has_motion =
        rd_source_has_either(source, (rd_role_pair){"angle", "strain"}) ||
        rd_source_has_either(source, (rd_role_pair){"angular_velocity", "shear_rate"});
    const double *given = rd_dataset_numbers(table, kind->role);
    double size = rd_settings_number(self->settings, "%s", kind->setting);
    if ((has_load && has_motion) ||
        (!given && (isnan(size) || (kind->imposed == RD_LOAD ? has_load : has_motion))))
        return NULL;
    *is_given = given;
    double *step = rd_allocate(table->rows, sizeof *step);
    for (size_t row = 0; row < table->rows; row++)
        step[row] = given ? 1 : size;
    char *roles[] = {
        [RD_LOAD] = "stress", [RD_MOTION] = kind->imposes_rate ? "shear_rate" : "strain"};
    pair->column_count = 0;
    for (const rd_column *each = table->columns; each < table->columns + table->column_count;
         each++)
        if (!given || strcmp(each->role, "time") == 0 || strcmp(each->role, "temperature") == 0)
            pair->columns[pair->column_count++] = *each;
    pair->columns[pair->column_count++] = (rd_column){roles[kind->imposed], step};
    if (given)
        pair->columns[pair->column_count++] = (rd_column){roles[!kind->imposed], (double *)given};
    return step;
}

static bool analyze_pair(analysis *self, const rd_dataset *table, const rd_dataset *pair,
                         bool is_given, rd_error *error)
{
    rd_transient plan;
    rd_series whole;
    if (!rd_transient_init(&plan, self->kind, self->settings, (rd_signal_source){.table = pair},
                           error) ||
        (is_given && !rd_column_is_finite(table, self->kind->role, error)) ||
        !rd_series_of_table(&whole, pair, &plan.setup, error) ||
        !rd_column_is_finite(table, "time", error))
        return false;
    const double *recovering = rd_dataset_numbers(table, "recovering");
    plan.is_given = is_given;
    plan.is_recoil = recovering && recovering[0] > 0;
    rd_name u_role;
    snprintf(u_role, sizeof u_role, "u_%s", self->kind->role);
    const double *given = rd_dataset_numbers(table, self->kind->role);
    const double *u_given = rd_dataset_numbers(table, u_role);

    bool has_step = false;
    for (size_t first = 0, end; first < whole.rows; first = end) {
        /* A clock that starts again begins another test, or a recovery. */
        for (end = first + 1; end < whole.rows && !(whole.times[end] < whole.times[end - 1] &&
                                                    whole.times[end] < whole.times[end - 1] / 4 &&
                                                    end >= first + STREAK);)
            end++;
        stretch rows = {rd_series_part(&whole, first, end), &plan, given ? given + first : NULL,
                        u_given ? u_given + first : NULL, .strain_sense = 1};
        if (!rd_series_check_times(&rows.series, table, first, error))
            return false;
        for (size_t i = 0; i < RD_PAIR; i++)
            rd_series_find_rails(&rows.series, i, rows.rails[i]);
        has_step |= rows.series.rows >= STREAK && analyze_stretch(self, &rows, table);
    }
    if (!has_step && self->tables->count > 1)
        rd_log_note("%s%s%s: left out, since it holds no step of %s", table->source,
                    *table->title ? ", " : "", table->title, self->kind->word);
    return true;
}

static bool analyze_table(__attribute__((unused)) const rd_settings *settings,
                          const rd_dataset *table, void *context, rd_error *error)
{
    analysis *self = context;
    rd_dataset pair = *table;
    pair.columns = rd_allocate(table->column_count + 2, sizeof *pair.columns);
    memcpy(pair.columns, table->columns, table->column_count * sizeof *pair.columns);
    bool is_given = false;
    double *made_up = complete_pair(self, table, &pair, &is_given);
    bool ok = analyze_pair(self, table, &pair, is_given, error);
    free(made_up);
    free(pair.columns);
    if (table + 1 == self->tables->items + self->tables->count ||
        strcmp(table[1].source, table->source) != 0)
        rd_transient_finish(&self->test, self->sink);
    return ok;
}

bool rd_transient_analyze_table(const rd_transient_kind *kind, const rd_settings *settings,
                                const rd_dataset *table, rd_sink *sink, bool *has_steps,
                                rd_error *error)
{
    analysis self = {kind, settings, &(rd_datasets){(rd_dataset *)table, 1}, sink,
                     .test.kind = kind};
    bool ok = analyze_table(settings, table, &self, error);
    free(self.name);
    *has_steps = self.has_results;
    return ok;
}

bool rd_transient_analyze(const rd_transient_kind *kind, const rd_settings *settings,
                          const rd_datasets *tables, rd_sink *sink, rd_error *error)
{
    analysis self = {kind, settings, tables, sink, .test.kind = kind};
    bool ok = rd_each_table(settings, tables, analyze_table, &self, error);
    rd_transient_finish(&self.test, sink);
    free(self.name);
    return ok && (self.has_results ||
                  rd_fail(error,
                          "the %s is not a step that is then held, for three rows at least: check "
                          "the method, and the columns that `rheodaq analyze table` shows",
                          kind->word));
}
