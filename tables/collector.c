#include "tables/collector.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"

static void make_room(rd_collector *self)
{
    rd_dataset *table = &self->table;
    const rd_feed *feeds = self->binding->feeds;
    if (!table->columns) {
        table->column_count = self->binding->count;
        table->columns = rd_allocate(table->column_count + 1, sizeof(rd_column));
        for (size_t i = 0; i < table->column_count; i++)
            table->columns[i].role = rd_format("%s%s", feeds[i].is_uncertainty ? "u_" : "",
                                               feeds[i].role ? feeds[i].role->name : "");
    }
    self->capacity = 2 * self->capacity + 16;
    for (size_t i = 0; i < table->column_count; i++) {
        rd_column *column = &table->columns[i];
        if (feeds[i].is_text)
            column->texts = rd_reallocate(column->texts, self->capacity, sizeof(char *));
        else
            column->numbers = rd_reallocate(column->numbers, self->capacity, sizeof(double));
    }
}

/* An apostrophe keeps a spreadsheet from taking text for a formula. */
static char *copy_text(const char *cell)
{
    char *text = rd_copy_text(cell + (cell[0] == '\'' && cell[1] && strchr("=+-@'", cell[1])));
    rd_text_plain_spaces(text); /* or names that look the same would make two groups */
    return text;
}

static void note_line(rd_collector *self, size_t line)
{
    rd_dataset *table = &self->table;
    size_t runs = table->line_run_count;
    if (runs &&
        table->line_runs[runs - 1].line + table->rows - table->line_runs[runs - 1].row == line)
        return;
    table->line_runs =
        rd_reserve(table->line_runs, &self->run_capacity, runs + 1, sizeof(rd_line_run));
    table->line_runs[table->line_run_count++] = (rd_line_run){table->rows, line};
}

static const char *cell_of(const rd_feed *feed, const rd_cells *row, const rd_cells *point,
                           const rd_sample *sample)
{
    return rd_cell(point && !sample->columns[feed->column].in_waveform ? point : row, feed->column);
}

bool rd_collector_add(rd_collector *self, const rd_cells *row, const rd_cells *point,
                      const rd_sample *sample, size_t line, rd_error *error)
{
    rd_dataset *table = &self->table;
    if (table->rows == self->capacity)
        make_room(self);
    rd_feed *feeds = self->binding->feeds;
    size_t at = table->rows, index = self->seen++;
    bool is_complete = true;
    double before = NAN;
    uint32_t needs = 0, met = 0;
    for (size_t i = 0; i < table->column_count; i++) {
        rd_feed *feed = &feeds[i];
        double *value = feed->is_text ? NULL : &table->columns[i].numbers[at];
        if (value && feed->column == RD_NO_COLUMN)
            *value = feed->unit.scale * (double)index + feed->unit.offset;
        else if (value &&
                 !rd_feed_read(feed, cell_of(feed, row, point, sample), line, value, error))
            return rd_fail_at(error, "line %zu, column %zu", line, feed->column + 1);
        if (value && feed->is_relative)
            *value *= fabs(before);
        before = value ? *value : NAN;
        if (!feed->role || feed->is_uncertainty)
            continue;
        bool has_value = value ? !isnan(*value) : *cell_of(feed, row, point, sample);
        uint32_t need = feed->role->need ? 1U << feed->role->need % 32 : 0;
        is_complete &= has_value || feed->role->may_be_empty;
        needs |= need;
        met |= has_value ? need : 0;
    }
    if (!is_complete) {
        rd_occur(&self->skipped, line);
        return true;
    }
    if (met != needs)
        rd_occur(&self->hollow, line);
    for (size_t i = 0; i < table->column_count; i++)
        if (feeds[i].is_text)
            table->columns[i].texts[at] = copy_text(cell_of(&feeds[i], row, point, sample));
    note_line(self, line);
    table->rows++;
    return true;
}

rd_dataset rd_collector_take(rd_collector *self)
{
    rd_dataset table = self->table;
    self->table = (rd_dataset){0};
    self->capacity = self->run_capacity = 0;
    return table;
}

static void remark_on_unit(rd_reading *reading, const rd_heading *heading, const rd_feed *feed)
{
    const char *name = feed->role->name, *unit = feed->role->unit;
    const char *u = feed->is_uncertainty ? "u_" : "";
    size_t number = feed->column + 1;
    if (strcmp(unit, "1") != 0)
        rd_reading_note(reading,
                        "column %zu has no unit, so SI (%s) is assumed; for another, give "
                        "--column %s%s=%zu:UNIT",
                        number, unit, u, name, number);
    else if (strcmp(name, "strain") == 0 && !heading->has_units)
        rd_reading_note(reading,
                        "column %zu has no unit, so SI (a fraction) is assumed; for percent, give "
                        "--column %s%s=%zu:%%",
                        number, u, name, number);
}

void rd_remark_on_values(rd_reading *reading, const rd_heading *heading,
                         const rd_collector *collector)
{
    const rd_binding *binding = collector->binding;
    for (const rd_feed *feed = binding->feeds; feed < binding->feeds + binding->count; feed++) {
        if (!feed->role || feed->is_text || feed->column == RD_NO_COLUMN)
            continue;
        if (!feed->unit_text && feed->values)
            remark_on_unit(reading, heading, feed);
        if (feed->is_uncertainty && *rd_heading_at(heading, feed->column)->text == 'U' &&
            !rd_choice_for(&reading->choices, feed->role, true))
            rd_reading_note(reading,
                            "column %zu is taken as a standard uncertainty; if it is expanded with "
                            "k = 2, give --column \"u_%s=%zu:0.5 %s\"",
                            feed->column + 1, feed->role->name, feed->column + 1,
                            feed->unit_text ? feed->unit_text : feed->role->unit);
        char what[64];
        snprintf(what, sizeof what, "of column %zu without a number", feed->column + 1);
        rd_reading_note_count(reading, feed->missing, "cell", what);
    }
    rd_reading_note_count(reading, collector->skipped, "row", "skipped for an empty cell");
    rd_reading_note_count(reading, collector->hollow, "row", "without a value that is needed");
}

/* A frequency may be exported with only three digits. */
static const double ROUNDING = 0.01;

static double *find_column(const rd_dataset *table, const char *role)
{
    return (double *)rd_dataset_numbers(table, role);
}

static double *add_column(rd_dataset *table, const char *role)
{
    table->columns = rd_reallocate(table->columns, table->column_count + 1, sizeof(rd_column));
    double *numbers = rd_allocate(table->rows, sizeof *numbers);
    table->columns[table->column_count++] = (rd_column){rd_copy_text(role), numbers, NULL};
    return numbers;
}

/* Whether the last row repeats the first, a whole cycle later. */
static bool is_closed(const rd_dataset *table)
{
    for (const rd_column *column = table->columns; column < table->columns + table->column_count;
         column++) {
        const rd_term *term = rd_term_of_role(column->role);
        if (term && term->amplitudes && column->numbers[0] != column->numbers[table->rows - 1])
            return false;
    }
    return table->rows > 2;
}

bool rd_waveform_complete(rd_dataset *table, rd_reading *reading, rd_error *error)
{
    double *time = find_column(table, "time"), *column = find_column(table, "angular_frequency");
    double frequency = column && column[0] > 0 ? column[0] : reading->frequency;
    if (!time && isnan(frequency))
        return rd_fail(error, "its waveforms have no time and no frequency; export either, or "
                              "give --set frequency=\"1 Hz\"");
    if (!time) {
        double step = 2 * M_PI / frequency / (double)(table->rows - is_closed(table));
        time = add_column(table, "time");
        for (size_t row = 0; row < table->rows; row++)
            time[row] = step * (double)row;
        rd_reading_note(reading, "its waveforms have no time, so each is taken as one cycle");
    } else if (is_closed(table) && rd_reading_role(reading, "angular_frequency")) {
        double shown = 2 * M_PI / (time[table->rows - 1] - time[0]);
        if (!isnormal(shown) || fabs(shown / frequency - 1) > ROUNDING)
            return true;
        column = column ? column : add_column(table, "angular_frequency");
        for (size_t row = 0; row < table->rows; row++)
            column[row] = shown;
    }
    return true;
}
