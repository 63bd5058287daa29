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

bool rd_collector_add(rd_collector *self, const rd_cells *row, const rd_cells *point,
                      const rd_row_sample *sample, size_t line, rd_error *error)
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
        if (value && parser->column == RD_NO_COLUMN)
            *value = parser->unit.scale * (double)index + parser->unit.offset;
        else if (value && !rd_column_parser_read(parser, cell_of(parser, row, point, sample), line,
                                                 value, error))
            return rd_fail_at(error, "line %zu, column %zu", line, parser->column + 1);
        if (value && parser->is_relative)
            *value *= fabs(before);
        if (!parser->role || parser->is_uncertainty)
            continue;
        before = value ? *value : NAN;
        bool has_value = value ? !isnan(*value) : *cell_of(parser, row, point, sample);
        uint32_t need = parser->role->need ? 1U << parser->role->need % 32 : 0;
        is_complete &= has_value || parser->role->may_be_empty;
        needs |= need;
        met |= has_value ? need : 0;
    }
    if (!is_complete) {
        rd_occurrences_add(&self->skipped, line);
        return true;
    }
    if (met != needs)
        rd_occurrences_add(&self->incomplete, line);
    for (size_t i = 0; i < table->column_count; i++)
        if (parsers[i].is_text)
            table->columns[i].texts[at] = copy_text(cell_of(&parsers[i], row, point, sample));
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
        if (!parser->role || parser->is_text || parser->is_u95 || parser->column == RD_NO_COLUMN)
            continue;
        if (!parser->unit_text && parser->values)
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
    rd_reader_note_count(reader, collector->skipped, "row", "skipped for an empty cell");
    rd_reader_note_count(reader, collector->incomplete, "row", "without a value that is needed");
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

bool rd_waveform_complete(rd_dataset *table, rd_table_reader *reader, rd_error *error)
{
    double *time = find_column(table, "time"), *column = find_column(table, "angular_frequency");
    double frequency = column && column[0] > 0 ? column[0] : reader->frequency;
    if (!time && isnan(frequency))
        return rd_fail(error, "its waveforms have no time and no frequency; export either, or "
                              "give --set frequency=\"1 Hz\"");
    if (!time) {
        double step = 2 * M_PI / frequency / (double)(table->rows - is_closed(table));
        time = add_column(table, "time");
        for (size_t row = 0; row < table->rows; row++)
            time[row] = step * (double)row;
        rd_reader_note(reader, "its waveforms have no time, so each is taken as one cycle");
    } else if (is_closed(table) && rd_reader_role(reader, "angular_frequency")) {
        double shown = 2 * M_PI / (time[table->rows - 1] - time[0]);
        if (!isnormal(shown) || fabs(shown / frequency - 1) > ROUNDING)
            return true;
        column = column ? column : add_column(table, "angular_frequency");
        for (size_t row = 0; row < table->rows; row++)
            column[row] = shown;
    }
    return true;
}
