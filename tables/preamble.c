#include "tables/preamble.h"

#include <string.h>

#include "base/memory.h"
#include "base/units.h"
#include "tables/words.h"

static void release(rd_text_line *line)
{
    free(line->text);
    rd_heading_release(&line->heading);
}

void rd_preamble_add(rd_preamble *self, const char *text, size_t line, bool is_comment)
{
    if (self->count == RD_PREAMBLE_DEPTH) {
        size_t oldest = 0; /* comments go first, since many may stand under the names */
        while (oldest < self->count / 2 && !self->lines[oldest].is_comment)
            oldest++;
        oldest = self->lines[oldest].is_comment ? oldest : 0;
        release(&self->lines[oldest]);
        memmove(&self->lines[oldest], &self->lines[oldest + 1],
                (--self->count - oldest) * sizeof *self->lines);
    }
    self->lines[self->count] = (rd_text_line){rd_copy_text(text), line, is_comment,
                                              .is_set_apart = self->after_blank || self->count};
    self->count++;
}

void rd_preamble_clear(rd_preamble *self)
{
    while (self->count)
        release(&self->lines[--self->count]);
    self->after_blank = false;
}

bool rd_label_is_quantity(const rd_label *label, const rd_reading *reading)
{
    if (label->term)
        return label->term->unit;
    for (size_t i = 0; i < reading->choices.count; i++)
        if (rd_choice_fit(&reading->choices.items[i], label))
            return reading->choices.items[i].role->unit;
    return label->unit && rd_unit_is_known(label->unit);
}

static void cut(rd_text_line *self, rd_cells *cells, char separator)
{
    self->is_in_words = self->is_cut_otherwise = false;
    rd_cells_split_copy(cells, self->text, separator == ' ' ? '\t' : separator, NULL);
    if (separator == ' ' && cells->count > self->width)
        rd_split_at_gaps(cells, self->text); /* several tabs may line up one name */
    if (self->is_comment && cells->count == self->width + 1 && !*cells->items[0])
        memmove(cells->items, cells->items + 1, --cells->count * sizeof *cells->items);
    if (rd_cells_width(cells) > 1 || self->width == 1)
        return;

    self->is_cut_otherwise = separator != ' ';
    for (const char *other = ",;\t"; *other; other++)
        if (rd_cells_split_copy(cells, self->text, *other, NULL) && cells->count == self->width)
            return;
    self->is_in_words = true;
    rd_split_at_gaps(cells, self->text);
    if (rd_cells_width(cells) != self->width)
        rd_split_into_names(cells, self->text);
}

static void examine(rd_text_line *self, const rd_reading *reading, size_t width)
{
    if (self->width == width)
        return;
    self->width = width;
    rd_cells cells = {0};
    cut(self, &cells, reading->separator);
    rd_heading_label(&self->heading, &cells, NULL);
    size_t units = 0, numbers = 0, ones = 0;
    self->filled = self->known = self->numerals = 0;
    for (size_t i = 0; i < cells.count; i++) {
        rd_cell_kind kind = rd_cell_classify(cells.items[i]);
        if (kind == RD_CELL_EMPTY)
            continue;
        self->filled++;
        self->known += rd_label_is_quantity(&self->heading.labels[i], reading);
        self->numerals += kind == RD_CELL_NUMBER || kind == RD_CELL_NUMERAL;
        numbers += kind == RD_CELL_NUMBER;
        ones += strcmp(cells.items[i], "1") == 0;
        units += kind != RD_CELL_NUMBER && rd_cell_is_unit(cells.items[i]);
    }
    /* Neither the mistyped row "l,3" nor the title "Sample A" gives litres or amperes. */
    bool is_row = numbers > ones && !reading->instrument->interval_key;
    size_t needed = self->filled - numbers;
    self->is_units = units > 0 && !is_row && (self->is_cut_otherwise ? units : 2 * units) >= needed;
    rd_cells_release(&cells);
}

static bool could_name(const rd_text_line *self, const rd_reading *reading, size_t values)
{
    size_t count = self->heading.names.count;
    if (self->is_in_words && rd_cells_width(&self->heading.names) != self->width)
        return reading->instrument->has_parameters && self->known >= 2;
    if (self->known >= 2)
        return true;
    bool is_plain = !self->is_comment && !self->is_cut_otherwise;
    return (self->filled >= 2 || values == 1) && count >= self->width &&
           (self->numerals == 0 || self->is_units) && (is_plain || self->known);
}

rd_text_line *rd_preamble_names(rd_preamble *self, const rd_reading *reading, const rd_cells *row)
{
    size_t width = rd_cells_width(row), values = row->count - rd_cells_of_kind(row, RD_CELL_EMPTY);
    const char *names_key = reading->instrument->names_key;
    rd_text_line *best = NULL;
    bool has_plain = false;
    for (rd_text_line *line = self->lines + self->count; line-- > self->lines;) {
        examine(line, reading, width);
        if (names_key && rd_key_place(rd_heading_at(&line->heading, 0)->key, names_key))
            return line;
        bool is_plain = !line->is_comment && !line->is_cut_otherwise;
        if ((has_plain && !is_plain) || !could_name(line, reading, values))
            continue;
        has_plain |= is_plain && !line->is_units;
        if (!best || line->known > best->known || (line->known == best->known && best->is_units))
            best = line;
        if (best->known >= 2 && !best->is_units)
            break;
    }
    return best;
}

const rd_text_line *rd_preamble_units(rd_preamble *self, const rd_reading *reading,
                                      const rd_text_line *names)
{
    for (size_t i = (size_t)(names - self->lines) + 1; i < self->count; i++) {
        rd_text_line *line = &self->lines[i];
        examine(line, reading, names->width);
        bool fits = !(line->is_comment && line->is_in_words) ||
                    rd_cells_width(&line->heading.names) == names->width;
        if (line->is_units && fits)
            return line;
    }
    return NULL;
}

bool rd_preamble_qualifies(const rd_preamble *self, const rd_text_line *names)
{
    for (const rd_text_line *line = names + 1; line < self->lines + self->count; line++)
        if (!line->is_units && !line->is_comment && !*rd_cell(&line->heading.names, 0))
            return true;
    return false;
}

void rd_preamble_count_strays(const rd_preamble *self, const rd_text_line *names,
                              rd_occurrences *strays)
{
    for (const rd_text_line *line = names + 1; line < self->lines + self->count; line++)
        if (!line->is_units && !line->is_comment && strpbrk(line->text, "0123456789"))
            rd_occur(strays, line->line);
}

const char *rd_preamble_title(rd_preamble *self, const rd_reading *reading,
                              const rd_text_line *names)
{
    if (names == self->lines || reading->instrument != &rd_plain_table)
        return NULL;
    rd_text_line *above = &self->lines[names - self->lines - 1];
    examine(above, reading, 1);
    return above->filled == 1 && !above->is_comment ? rd_cell(&above->heading.names, 0) : NULL;
}
