#include "tables/step.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "tables/description.h"
#include "tables/review.h"

enum { VALUES_FOR_A_TEXT = 5 };

struct rd_table_step {
    rd_table_reader *reader;
    const rd_heading *heading;
    char *title;
    size_t step;
    bool is_picked, has_summary;
    enum { SAMPLING, READING, LEFT_OUT } state;

    rd_row_sample sample;
    rd_binding binding;
    rd_collector collector;
    rd_cells point; /* the first row of the open waveform */
    size_t tables, flags_column;
    rd_occurrences extra, flagged, bare; /* the last: points without a waveform */
    size_t point_line;
};

static size_t count_digits(const char *cell)
{
    return strspn(cell, "0123456789");
}

/* Whether two cells could be the halves of 4,19 or of 1,234.5. */
static bool may_be_one_number(const char *left, const char *right, char separator)
{
    left += *left == '-';
    size_t whole = count_digits(left), more = count_digits(right);
    if (!whole || left[whole] || !more)
        return false;
    return (whole <= 3 && more == 3) || (separator == ',' && right[more] != '.');
}

static size_t count_numerical(const rd_cells *row)
{
    return rd_cells_count(row, RD_CONTENT_NUMBER) + rd_cells_count(row, RD_CONTENT_MISSING);
}

/* Tabs that were typed to line up the columns put a number under no name, and a name over none. */
static bool is_shifted(const rd_cells *row, const rd_cells *names)
{
    size_t strays = 0, holes = 0, lead = rd_cells_lead(names);
    for (size_t i = lead; i < row->count; i++)
        strays += !*rd_cell(names, i) && rd_cell_classify(row->items[i]) == RD_CONTENT_NUMBER;
    for (size_t i = lead; strays && i < names->count; i++)
        holes += *names->items[i] && !*rd_cell(row, i);
    return strays && strays == holes;
}

/* Fails if the cells may have slipped from under their names. Counts any that have no name. */
static bool check_row(const rd_cells *row, const rd_cells *first, const rd_heading *heading,
                      const rd_table_reader *reader, bool *has_extra, rd_error *error)
{
    char separator = reader->separator;
    size_t names = heading->names.count;
    *has_extra = false;
    if (reader->instrument->has_parameters || reader->is_grid)
        return true;
    if (separator == ' ' && row->count != first->count &&
        count_numerical(row) != count_numerical(first))
        return rd_fail(error,
                       "it has %zu cells, the first row has %zu, and spaces do not show which are "
                       "empty; write NaN there, or save with tabs or commas",
                       row->count, first->count);
    if (separator == '\t' && names && reader->instrument == &rd_plain_table &&
        is_shifted(row, &heading->names))
        return rd_fail(error, "its numbers do not stand under the names; if tabs line up the "
                              "columns, give --set table.separator=spaces, or else name every "
                              "column");
    if (!names || row->count <= names)
        return true;
    for (size_t i = rd_cells_width(&heading->names); i < row->count; i++)
        *has_extra |= rd_cell_classify(row->items[i]) == RD_CONTENT_NUMBER;
    for (size_t i = 1; *has_extra && strchr(", ", separator) && i < row->count; i++)
        if (may_be_one_number(row->items[i - 1], row->items[i], separator))
            return rd_fail(error,
                           "it has %zu cells under %zu names, so %.20s%c%.20s may be one number; "
                           "save with semicolons or tabs, or name every column",
                           rd_cells_width(row), rd_cells_width(&heading->names), row->items[i - 1],
                           separator, row->items[i]);
    return true;
}

/* By its number, or by any part of its title. */
static bool has_step(const rd_table_step *self)
{
    const char *wanted = self->reader->step;
    if (!wanted || wanted[strspn(wanted, "0123456789")])
        return !wanted || strcasestr(self->title, wanted);
    return strtoul(wanted, NULL, 10) == self->step;
}

/* In a programme, by its whole name or its number. Other files have only titles. */
static bool has_step_name(const rd_table_step *self, const rd_cells *row)
{
    const char *wanted = self->reader->step_name;
    if (!wanted || !self->reader->instrument->is_ours)
        return !wanted || strcasestr(self->title, wanted);
    const char *name = rd_heading_cell(self->heading, row, "step_name");
    return strcasecmp(name + (*name == '\'' && *wanted != '\''), wanted) == 0 ||
           strcmp(rd_heading_cell(self->heading, row, "step"), wanted) == 0;
}

rd_table_step *rd_table_step_create(rd_table_reader *reader, const rd_heading *heading,
                                    const char *title, const rd_cells *first)
{
    rd_table_step *self = rd_allocate(1, sizeof *self);
    self->reader = reader;
    self->heading = heading;
    self->title = rd_copy_text(title);
    self->step = ++reader->steps;
    self->is_picked = has_step(self) && has_step_name(self, first);
    self->state = self->is_picked ? SAMPLING : LEFT_OUT;
    self->collector.binding = &self->binding;
    self->flags_column = RD_NO_COLUMN;
    for (size_t i = 0; !rd_reader_role(reader, "flags") && i < heading->names.count; i++)
        if (strcmp(heading->labels[i].key, "flags") == 0)
            self->flags_column = i;
    return self;
}

void rd_table_step_destroy(rd_table_step *self)
{
    rd_dataset_release(&self->collector.table);
    rd_binding_release(&self->binding);
    rd_row_sample_release(&self->sample);
    rd_cells_release(&self->point);
    free(self->title);
    free(self);
}

void rd_table_step_gain_summary(rd_table_step *self)
{
    self->has_summary = true;
}

static bool hand_over(rd_table_step *self, rd_error *error)
{
    rd_table_reader *reader = self->reader;
    rd_datasets *tables = reader->tables;
    if (self->collector.table.rows == 0 && self->point_line)
        rd_occurrences_add(&self->bare, self->point_line);
    if (self->collector.table.rows == 0)
        return true;
    tables->items =
        rd_reserve(tables->items, &tables->capacity, tables->count + 1, sizeof(rd_dataset));
    rd_dataset *table = &tables->items[tables->count++];
    *table = rd_collector_take(&self->collector);
    table->source = rd_copy_text(reader->source);
    table->title = self->binding.reads_waveforms
                       ? rd_format("%s%spoint %.20s", self->title, *self->title ? ", " : "",
                                   rd_cell(&self->point, self->sample.point_column))
                       : rd_copy_text(self->title);
    self->tables++;
    if (!reader->instrument->is_ours && !self->binding.reads_waveforms &&
        rd_fill_temperatures(table, reader))
        self->collector.incomplete = (rd_occurrences){0};
    rd_review_table(table, &self->binding, reader);
    return !self->binding.reads_waveforms || rd_waveform_complete(table, reader, error);
}

static bool has_waveform(const rd_table_step *self, const rd_cells *row)
{
    for (size_t i = 0; i < row->count && i < self->sample.width; i++)
        if (self->sample.columns[i].in_waveform && *row->items[i])
            return true;
    return false;
}

static bool collect(rd_table_step *self, const rd_cells *row, const rd_cells *point, size_t line,
                    rd_error *error)
{
    rd_collector_add(&self->collector, row, point, &self->sample, line);
    for (size_t i = 0; i < self->binding.count; i++)
        self->reader->room -= self->binding.parsers[i].is_text ? VALUES_FOR_A_TEXT : 1;
    return self->reader->room >= 0 ||
           rd_fail(error,
                   "line %zu: it holds more than the limit of %d million values; save it as a "
                   "file of CSV, or split it",
                   line, RD_MAX_VALUES / 1000000);
}

static bool read_row(rd_table_step *self, const rd_cells *row, size_t line, rd_error *error)
{
    const rd_row_sample *sample = &self->sample;
    bool has_extra;
    if (!check_row(row, &sample->rows[0], self->heading, self->reader, &has_extra, error))
        return rd_fail_at(error, "line %zu", line);
    if (has_extra)
        rd_occurrences_add(&self->extra, line);
    if (*rd_cell(row, self->flags_column))
        rd_occurrences_add(&self->flagged, line);
    if (sample->point_column == RD_NO_COLUMN || self->reader->viewer)
        return collect(self, row, NULL, line, error);

    bool begins_point = *rd_cell(row, sample->point_column);
    if (!self->binding.reads_waveforms)
        return !begins_point || collect(self, row, NULL, line, error);
    if (begins_point) {
        if (!hand_over(self, error))
            return false;
        rd_cells_release(&self->point);
        self->point = rd_cells_copy(row);
        self->point_line = line;
    }
    return !has_waveform(self, row) || collect(self, row, &self->point, line, error);
}

static void leave_out(rd_table_step *self, const rd_error *reason)
{
    rd_table_reader *reader = self->reader;
    self->state = LEFT_OUT;
    size_t known = 0;
    for (size_t i = 0; i < self->heading->names.count; i++)
        known += self->heading->labels[i].term != NULL;
    /* A sheet of details may come before the data, and is not what the user wants to hear of. */
    if (!*reader->unfit.message || (reader->unfit_names < 2 && known >= 2)) {
        reader->unfit = *reason;
        reader->unfit_names = known;
        if (reader->sheet)
            rd_error_prefix(&reader->unfit, "sheet \"%.60s\"", reader->sheet);
    }
    if (!reader->instrument->is_ours)
        rd_reader_note(reader, "left out step %zu%s%s: %.*s", self->step, *self->title ? ", " : "",
                       self->title, (int)strcspn(reason->message, ";"), reason->message);
    else if (strcmp(self->title, "gap") == 0 || strncmp(self->title, "gap,", 4) == 0)
        rd_reader_note(reader, "some results were lost before they were recorded");
}

/* As R writes them, names stand one short, and so over the wrong columns. */
static bool check_names_reach(const rd_table_step *self, rd_error *error)
{
    const rd_row_sample *sample = &self->sample;
    size_t names = self->heading->names.count;
    bool by_name = false;
    for (const rd_column_parser *parser = self->binding.parsers;
         parser < self->binding.parsers + self->binding.count; parser++) {
        const rd_column_choice *choice =
            rd_choice_for(&self->reader->choices, parser->role, parser->is_uncertainty);
        by_name |= parser->role && parser->column != RD_NO_COLUMN && !(choice && choice->number);
    }
    for (size_t row = 0; by_name && row < sample->count; row++)
        by_name = rd_cell_classify(rd_cell(&sample->rows[row], names)) == RD_CONTENT_NUMBER;
    if (!by_name || !self->heading->line || self->reader->instrument->has_parameters ||
        self->reader->is_grid)
        return true;
    return rd_fail(error,
                   "line %zu: %zu names stand over rows of %zu cells, so which is which is "
                   "unclear; name every column, or give numbers with --column",
                   self->heading->line, names, rd_cells_width(&sample->rows[0]));
}

/* Beside waveforms, a step of time, strain and stress is a pre-shear or a rest. */
static bool prefer_waveforms(rd_table_step *self)
{
    rd_table_reader *reader = self->reader;
    bool has_waveforms = self->binding.reads_waveforms ||
                         (self->has_summary && rd_reader_takes_oscillations(reader));
    if (has_waveforms && !reader->has_waveforms) {
        reader->has_waveforms = true;
        while (reader->tables->count > reader->first_table)
            rd_dataset_release(&reader->tables->items[--reader->tables->count]);
        if (reader->kept)
            rd_reader_note(reader, "left out the steps that have no waveforms");
        reader->kept = 0;
    }
    if (reader->has_waveforms && !has_waveforms) {
        rd_reader_note(reader, "left out the steps that have no waveforms");
        self->state = LEFT_OUT;
    }
    return self->state != LEFT_OUT;
}

static bool end_sampling(rd_table_step *self, rd_error *error)
{
    rd_table_reader *reader = self->reader;
    rd_row_sample *sample = &self->sample;
    rd_row_sample_survey(sample, self->heading, reader);
    for (size_t i = 0; i < 2 * sample->width; i++)
        reader->has_mark[i % 2] |= sample->columns[i / 2].has_mark[i % 2];
    rd_error reason;
    rd_binding_result result = rd_bind(&self->binding, reader, self->heading, sample, &reason);
    if (result == RD_REFUSED)
        return rd_fail(error, "%s", reason.message);
    if (result == RD_UNFIT) {
        leave_out(self, &reason);
        return true;
    }
    if (self->binding.reads_waveforms) /* or else a summary may yet show that these are */
        prefer_waveforms(self);
    self->state = READING;
    for (size_t row = 0; row < sample->count; row++)
        if (!read_row(self, &sample->rows[row], sample->lines[row], error))
            return false;
    return check_names_reach(self, error);
}

bool rd_table_step_add(rd_table_step *self, const rd_cells *row, size_t line, rd_error *error)
{
    if (self->state == READING)
        return read_row(self, row, line, error);
    return self->state == LEFT_OUT || rd_row_sample_add(&self->sample, row, line) ||
           end_sampling(self, error);
}

static bool check_marks(const rd_table_step *self, rd_error *error)
{
    const rd_binding *binding = &self->binding;
    for (size_t i = 0; i < 2 * binding->count; i++)
        self->reader->has_mark[i % 2] |= binding->parsers[i / 2].has_mark[i % 2];
    for (size_t i = 0; i < binding->count; i++) {
        if (!binding->parsers[i].role ||
            rd_column_parser_check_marks(&binding->parsers[i], self->reader, error))
            continue;
        if (binding->parsers[i].use != RD_WITNESS)
            return false;
        for (size_t row = 0; row < self->collector.table.rows; row++)
            self->collector.table.columns[i].numbers[row] = NAN;
    }
    return true;
}

bool rd_table_step_finish(rd_table_step *self, rd_error *error)
{
    rd_table_reader *reader = self->reader;
    rd_error_set(&reader->titles, "%s%s%zu%s%.60s", reader->titles.message,
                 self->step > 1 ? "; " : "", self->step, *self->title ? " " : "", self->title);
    reader->picked += self->is_picked;
    self->sample.is_whole = true;
    if (self->state == SAMPLING && !end_sampling(self, error))
        return false;
    if (self->state == LEFT_OUT || !prefer_waveforms(self))
        return true;
    if (!rd_collector_check(&self->collector, error) || !check_marks(self, error))
        return false;
    if (reader->viewer) {
        if (self->sample.point_column == RD_NO_COLUMN) /* or amplitudes would meet waveforms */
            rd_review_table(&self->collector.table, &self->binding, reader);
        rd_describe_step(reader, self->heading, &self->collector, self->step, self->title);
    } else if (!hand_over(self, error)) {
        return false;
    }
    if (!reader->viewer && self->tables == 0) {
        rd_error reason;
        rd_error_set(&reason, "line %zu: no row has all the values that are needed; fill them in",
                     self->sample.lines[0]);
        leave_out(self, &reason);
        return true;
    }
    reader->kept++;
    rd_collector_add_notes(reader, self->heading, &self->collector);
    rd_reader_note_count(reader, self->bare, "point", "without a waveform, and left out");
    rd_reader_note_count(reader, self->extra, "row", "with numbers past the last name");
    rd_reader_note_count(reader, self->flagged, "row", "flagged as doubtful, and used");
    return true;
}
