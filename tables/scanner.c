/* Finds the tables in a file of text, line by line. */
#include "tables/container.h"

#include <fnmatch.h>
#include <math.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "tables/metadata.h"
#include "tables/preamble.h"
#include "tables/steps.h"

enum { LINES_BETWEEN_PROGRESS = 1 << 16 };

typedef struct {
    rd_table_reader *reader;
    rd_cells cells;
    rd_preamble preamble;
    rd_occurrences text_lines; /* since the last row, comments aside */
    rd_metadata metadata;

    rd_heading heading;
    rd_table_steps steps;
    char *title;
    size_t rows; /* of the open table; 0 if none is open */
    bool has_labels;
    rd_occurrences skipped, invalid;
} scanner;

static bool close_table(scanner *self, rd_error *error)
{
    self->rows = 0;
    return rd_table_steps_finish(&self->steps, error);
}

static void skip_text(scanner *self)
{
    self->skipped.line = self->skipped.count ? self->skipped.line : self->text_lines.line;
    self->skipped.count += self->text_lines.count;
}

static bool have_same_cells(const rd_cells *a, const rd_cells *b)
{
    for (size_t i = 0; i < a->count || i < b->count; i++)
        if (strcmp(rd_cell(a, i), rd_cell(b, i)) != 0)
            return false;
    return true;
}

/* Among rows, a line of text may also be a remark, or the names again at the top of a page. */
static bool begins_table(scanner *self, const rd_preamble_line *names)
{
    if (!names || (self->rows && names->is_comment && names->known < 2))
        return false;
    if (!self->rows || self->metadata.has_break)
        return true;
    if (self->rows == 1 && !self->heading.names.count && names->filled >= 2 && !names->numerals)
        return true;
    if (names->is_set_apart || (names->is_units && !names->known))
        return true;
    if (!have_same_cells(&names->heading.names, &self->heading.names))
        return names->known >= 2 || names->known == names->filled;
    const rd_preamble_line *units = rd_preamble_units(&self->preamble, self->reader, names);
    return units && !have_same_cells(&units->heading.names, &self->metadata.units);
}

static bool take_heading(scanner *self, const rd_preamble_line *names, rd_error *error)
{
    bool is_units = names->is_units && !names->known && self->heading.line;
    const rd_preamble_line *units =
        is_units ? names : rd_preamble_units(&self->preamble, self->reader, names);
    const rd_cells *cells = is_units ? &self->heading.names : &names->heading.names;
    if (units && units->is_in_words &&
        rd_cells_width(&units->heading.names) != rd_cells_width(cells))
        return rd_fail(error,
                       "line %zu: its units do not match the columns one to one; put each in "
                       "brackets, with [-] for none",
                       units->line);
    rd_metadata_label(&self->metadata, &self->heading, cells, units ? &units->heading.names : NULL,
                      self->reader->instrument);
    self->heading.line = names->line;
    self->heading.has_qualifiers = rd_preamble_qualifies(&self->preamble, names);
    rd_preamble_count_strays(&self->preamble, names, &self->skipped);
    return true;
}

static bool open_table(scanner *self, const rd_preamble_line *names, rd_error *error)
{
    /* A lone line of numbers above the names was part of the title. */
    if (self->rows == 1 && !self->heading.names.count && names)
        rd_table_steps_abandon(&self->steps);
    if (!close_table(self, error) || (names && !take_heading(self, names, error)))
        return false;
    if (!self->heading.line)
        rd_metadata_imply_names(&self->metadata, &self->heading, self->reader,
                                rd_cells_width(&self->cells));
    self->metadata.stated.table_line = rd_table_lines_number(self->reader->lines);
    self->heading.stated = self->metadata.stated;
    free(self->title);
    self->title = rd_metadata_title(
        &self->metadata, names ? rd_preamble_title(&self->preamble, self->reader, names) : NULL);
    self->has_labels =
        rd_cell_classify(self->cells.items[rd_cells_lead(&self->cells)]) == RD_CONTENT_TEXT;
    return true;
}

static bool take_row(scanner *self, size_t line, rd_error *error)
{
    self->rows++;
    self->preamble.after_blank = false;
    return rd_table_steps_add(&self->steps, &self->heading, self->title, &self->cells, line, error);
}

/* The first row after some text settles what that text was. */
static bool settle_text(scanner *self, const rd_preamble_line *names, rd_error *error)
{
    bool begins = begins_table(self, names);
    bool ok = true;
    if (begins || !self->rows || self->metadata.has_break)
        ok = open_table(self, begins ? names : NULL, error);
    else
        skip_text(self);
    rd_preamble_clear(&self->preamble);
    self->text_lines.count = 0;
    self->metadata.has_break = false;
    return ok;
}

static bool take_text(scanner *self, const char *text, size_t line, bool is_comment,
                      rd_error *error)
{
    if (!rd_metadata_read_statements(&self->metadata, text, line, self->reader))
        rd_preamble_add(&self->preamble, text, line, is_comment);
    if (!is_comment)
        rd_occurrences_add(&self->text_lines, line);
    return self->reader->is_grid || self->text_lines.count <= RD_MAX_TEXT_LINES ||
           rd_fail(error,
                   "line %zu: more than the limit of %d lines follow without a row of numbers; is "
                   "this the right file?",
                   self->text_lines.line, RD_MAX_TEXT_LINES);
}

static bool is_data(scanner *self, rd_preamble_line **names)
{
    const rd_cells *cells = &self->cells;
    *names = NULL;
    if (self->metadata.awaits_names)
        return false;
    if (rd_cells_count(cells, RD_CONTENT_TEXT) + rd_cells_count(cells, RD_CONTENT_EMPTY) <
        cells->count)
        *names = rd_preamble_names(&self->preamble, self->reader, cells);
    rd_row_context context = {self->heading.names.count || self->rows ? &self->heading : NULL,
                              false, self->has_labels};
    if (*names && begins_table(self, *names) && !((*names)->is_units && self->heading.line))
        context = (rd_row_context){&(*names)->heading, true, false};
    return rd_row_is_data(cells, self->reader, context);
}

static const char *comment_in(const scanner *self, const char *text)
{
    const rd_preamble *above = &self->preamble;
    bool may_be_percent = above->count && !above->lines[above->count - 1].is_comment &&
                          strncmp(text, "% ", 2) == 0 && self->reader->separator == ' ';
    return may_be_percent ? NULL : rd_comment_text(text, self->reader->separator);
}

static bool take_line(scanner *self, char *text, size_t line, rd_error *error)
{
    const rd_table_reader *reader = self->reader;
    rd_cells *cells = &self->cells;
    bool goes_on = self->rows && !self->preamble.count && !self->metadata.has_break;
    bool is_row = goes_on && rd_line_leads_with_number(text, reader->separator);
    const char *comment = is_row ? NULL : comment_in(self, text);
    if (comment)
        return take_text(self, comment, line, true, error);
    if (!(is_row ? rd_cells_split(cells, text, reader->separator, error)
                 : rd_cells_split_copy(cells, text, reader->separator, error)))
        return rd_fail_at(error, "line %zu", line);
    for (size_t i = 0; i < reader->instrument->margin && i < cells->count; i++)
        cells->items[i] = "";
    if (is_row)
        return take_row(self, line, error);

    if (rd_cells_width(cells) == 0) {
        self->preamble.after_blank = true;
        return true;
    }
    const char *invalid_row = reader->instrument->invalid_row;
    if (invalid_row && fnmatch(invalid_row, cells->items[rd_cells_lead(cells)], 0) == 0) {
        rd_occurrences_add(&self->invalid, line);
        return true;
    }
    rd_key_meaning meaning = rd_metadata_read(&self->metadata, cells, reader->instrument);
    if (meaning == RD_KEY_SETTING)
        return true;
    rd_preamble_line *names;
    if (meaning == RD_KEY_NAMES || !is_data(self, &names))
        return take_text(self, text, line, false, error);
    return settle_text(self, names, error) && take_row(self, line, error);
}

static bool scan(scanner *self, const rd_table_file *file, rd_error *error)
{
    rd_table_lines *lines = self->reader->lines;
    char *text;
    bool ok;
    while ((ok = rd_table_lines_next(lines, &text, error)) && text) {
        size_t line = rd_table_lines_number(lines);
        if (!take_line(self, text, line, error))
            return false;
        if (file && file->size > 0 && line % LINES_BETWEEN_PROGRESS == 0)
            rd_log_progress("reading", (double)ftell(file->stream) / file->size);
    }
    if (self->rows && !self->metadata.has_break)
        skip_text(self);
    rd_reader_note_count(self->reader, self->skipped, "line", "of text skipped");
    rd_reader_note_count(self->reader, self->invalid, "row", "marked as invalid, and skipped");
    return ok && close_table(self, error);
}

/* A sheet has one separator, unless whole lines of text were pasted into its first column. */
static char find_separator(rd_table_reader *reader, size_t count)
{
    for (size_t ahead = 0; reader->is_grid && ahead < count; ahead++)
        if (strchr(rd_table_lines_peek(reader->lines, ahead), '\t'))
            return '\t';
    char found = reader->separator ? reader->separator : rd_separator_find(reader->lines, count);
    reader->is_grid &= found == '\t';
    return found;
}

bool rd_scan_lines(rd_table_reader *reader, const rd_table_file *file, rd_error *error)
{
    size_t count = rd_table_lines_look_ahead(reader->lines);
    if (count == 0)
        return rd_table_lines_check(reader->lines, error);
    /* An instrument that gives each step a section gives it a sheet, and signs only the first. */
    const rd_instrument *own = rd_instrument_recognise(reader->lines, count);
    if (own != &rd_plain_table || !reader->instrument || !reader->instrument->title_section)
        reader->instrument = own;
    char stated = reader->separator;
    reader->separator = find_separator(reader, count);
    scanner self = {.reader = reader,
                    .metadata = {.awaits_names = reader->instrument->names_key},
                    .steps = {.reader = reader}};
    bool ok = scan(&self, file, error);
    rd_table_steps_abandon(&self.steps);
    rd_preamble_clear(&self.preamble);
    rd_heading_release(&self.heading);
    rd_metadata_release(&self.metadata);
    rd_cells_release(&self.cells);
    free(self.title);
    reader->separator = reader->container ? stated : reader->separator;
    return ok;
}

static bool read_text(rd_table_reader *reader, const rd_table_file *file, rd_error *error)
{
    if (rd_table_lines_look_ahead(file->lines) == 0)
        return rd_fail(error, "the file is empty; check that it is the right one");
    reader->lines = file->lines;
    bool is_markup = rd_table_lines_first(file->lines) == '<';
    bool ok = rd_scan_lines(reader, file, error);
    return is_markup && !reader->kept
               ? rd_fail(error, "this is HTML or XML, whatever its name says; open it in a "
                                "spreadsheet, and save it as .xlsx")
               : ok;
}

static bool is_text(const rd_table_file *file)
{
    rd_table_lines_look_ahead(file->lines); /* any file is, unless this finds a fault */
    return true;
}

const rd_container rd_text_container = {is_text, read_text};
