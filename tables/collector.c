#include "tables/collector.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"

static void make_room(rd_collector *self)
{
    rd_dataset *table = &self->table;
    const rd_column_parser *parsers = self->binding->parsers;
    if (!table->columns) {
        table->column_count = self->binding->count;
        table->columns = rd_allocate(table->column_count + 1, sizeof(rd_column));
        for (size_t i = 0; i < table->column_count; i++)
            table->columns[i].role = rd_format("%s%s",
                                               parsers[i].is_u95           ? "u95_"
                                               : parsers[i].is_uncertainty ? "u_"
                                                                           : "",
                                               parsers[i].role ? parsers[i].role->name : "");
    }
    self->capacity = 2 * self->capacity + 16;
    for (size_t i = 0; i < table->column_count; i++) {
        rd_column *column = &table->columns[i];
        if (parsers[i].is_text)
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

static const char *cell_of(const rd_column_parser *parser, const rd_cells *row,
                           const rd_cells *point, const rd_row_sample *sample)
{
    return rd_cell(point && !sample->columns[parser->column].in_waveform ? point : row,
                   parser->column);
}

static void leave_gap(rd_collector *self, rd_occurrences *cause, size_t line)
{
    rd_dataset *table = &self->table;
    rd_occurrences_add(cause, line);
    if (table->rows == 0 || (table->gap_count && table->gaps[table->gap_count - 1] == table->rows))
        return;
    table->gaps =
        rd_reserve(table->gaps, &self->gap_capacity, table->gap_count + 1, sizeof *table->gaps);
    table->gaps[table->gap_count++] = table->rows;
}

/* Returns false for a cell that costs its row. */
static bool read_number(rd_collector *self, rd_column_parser *parser, const rd_cells *row,
                        const char *cell, size_t line, double *value)
{
    if (row->numbers) {
        *value = parser->unit.scale * row->numbers[parser->column] + parser->unit.offset;
        *value = isinf(*value) ? NAN : *value;
        parser->values++;
        return true;
    }
    rd_error *error = self->bad.count || parser->use == RD_WITNESS ? NULL : &self->first_bad;
    if (rd_column_parser_read(parser, cell, line, value, error))
        return true;
    *value = NAN;
    return parser->use == RD_WITNESS ||
           rd_fail_at(error, "line %zu, column %zu", line, parser->column + 1);
}

void rd_collector_add(rd_collector *self, const rd_cells *row, const rd_cells *point,
                      const rd_row_sample *sample, size_t line)
{
    rd_dataset *table = &self->table;
    if (table->rows == self->capacity)
        make_room(self);
    rd_column_parser *parsers = self->binding->parsers;
    size_t at = table->rows, index = self->seen++;
    bool is_complete = true;
    double before = NAN;
    uint32_t needs = 0, met = 0;
    for (size_t i = 0; i < table->column_count; i++) {
        rd_column_parser *parser = &parsers[i];
        double *value = parser->is_text ? NULL : &table->columns[i].numbers[at];
        const char *cell =
            parser->column == RD_NO_COLUMN ? "" : cell_of(parser, row, point, sample);
        if (value && parser->column == RD_NO_COLUMN) {
            *value = parser->unit.scale * (double)index + parser->unit.offset;
        } else if (value && !read_number(self, parser, row, cell, line, value)) {
            leave_gap(self, &self->bad, line);
            return;
        }
        if (value && parser->is_relative)
            *value *= fabs(before);
        if (!parser->role || parser->is_uncertainty)
            continue;
        before = value ? *value : NAN;
        bool has_value = value ? !isnan(*value) || parser->use == RD_DERIVED : *cell;
        uint32_t need = parser->role->need ? 1U << parser->role->need % 32 : 0;
        is_complete &= has_value || (parser->role->may_be_empty && !parser->is_signal);
        needs |= need;
        met |= has_value ? need : 0;
    }
    if (!is_complete) {
        leave_gap(self, &self->skipped, line);
        return;
    }
    if (met != needs)
        rd_occurrences_add(&self->incomplete, line);
    for (size_t i = 0; i < table->column_count; i++)
        if (parsers[i].is_text)
            table->columns[i].texts[at] = copy_text(cell_of(&parsers[i], row, point, sample));
    note_line(self, line);
    table->rows++;
}

bool rd_collector_check(const rd_collector *self, rd_error *error)
{
    size_t bad = self->bad.count;
    if (bad == 0 || rd_are_few_cells(bad, self->seen))
        return true;
    return rd_fail(error, "%s; mend or empty such cells, of which %zu of %zu rows have one",
                   self->first_bad.message, bad, self->seen);
}

rd_dataset rd_collector_take(rd_collector *self)
{
    rd_dataset table = self->table;
    self->table = (rd_dataset){0};
    self->capacity = self->run_capacity = self->gap_capacity = 0;
    return table;
}

static void note_missing_unit(rd_table_reader *reader, const rd_heading *heading,
                              const rd_column_parser *parser)
{
    const char *name = parser->role->name, *unit = parser->role->unit;
    const char *u = parser->is_uncertainty ? "u_" : "";
    size_t number = parser->column + 1;
    if (strcmp(unit, "1") != 0)
        rd_reader_note(reader,
                       "column %zu has no unit, so SI (%s) is assumed; for another, give "
                       "--column %s%s=%zu:UNIT",
                       number, unit, u, name, number);
    else if (strcmp(name, "strain") == 0 && !heading->has_units)
        rd_reader_note(reader,
                       "column %zu has no unit, so SI (a fraction) is assumed; for percent, give "
                       "--column %s%s=%zu:%%",
                       number, u, name, number);
}

void rd_collector_add_notes(rd_table_reader *reader, const rd_heading *heading,
                            const rd_collector *collector)
{
    const rd_binding *binding = collector->binding;
    for (const rd_column_parser *parser = binding->parsers;
         parser < binding->parsers + binding->count; parser++) {
        if (!parser->role || parser->is_text || parser->is_u95 || parser->column == RD_NO_COLUMN ||
            parser->use == RD_WITNESS)
            continue;
        if (!parser->unit_text && parser->values && !parser->is_mended)
            note_missing_unit(reader, heading, parser);
        if (parser->is_uncertainty && *rd_heading_at(heading, parser->column)->text == 'U' &&
            !rd_choice_for(&reader->choices, parser->role, true))
            rd_reader_note(reader,
                           "column %zu is taken as a standard uncertainty; if it is expanded with "
                           "k = 2, give --column \"u_%s=%zu:0.5 %s\"",
                           parser->column + 1, parser->role->name, parser->column + 1,
                           parser->unit_text ? parser->unit_text : parser->role->unit);
        char what[64];
        snprintf(what, sizeof what, "of column %zu without a number", parser->column + 1);
        rd_reader_note_count(reader, parser->missing, "cell", what);
    }
    if (collector->bad.count)
        rd_reader_note(reader, "%zu row%s left out for a bad cell: %s%s%s%s", collector->bad.count,
                       collector->bad.count > 1 ? "s are" : " is", reader->sheet ? "sheet \"" : "",
                       reader->sheet ? reader->sheet : "", reader->sheet ? "\", " : "",
                       collector->first_bad.message);
    rd_reader_note_count(reader, collector->skipped, "row", "skipped for an empty cell");
    rd_reader_note_count(reader, collector->incomplete, "row", "without a value that is needed");
}
