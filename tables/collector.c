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
