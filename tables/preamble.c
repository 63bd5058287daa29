#include "tables/preamble.h"

#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/units.h"

enum { MAX_WORDS_IN_A_NAME = 4 };

/* At two spaces or more. */
static void split_at_gaps(rd_cells *cells, const char *line)
{
    char *tabbed = rd_copy_text(line + strspn(line, " ")), *out = tabbed;
    for (const char *c = tabbed; *c;) {
        size_t spaces = strspn(c, " \t");
        *out++ = spaces > 1 ? '\t' : *c;
        c += spaces ? spaces : 1;
    }
    *out = '\0';
    rd_cells_split_copy(cells, tabbed, '\t', NULL);
    free(tabbed);
}

/* A word runs on through brackets, as in [Pa s]. */
static char *end_of_word(char *word)
{
    for (int depth = 0; *word && (*word != ' ' || depth > 0); word++)
        depth += (*word == '[' || *word == '(') - (*word == ']' || *word == ')');
    return word;
}

static char *next_word(char *end)
{
    return end + strspn(end, " ");
}

static bool is_known(const char *start, const char *end)
{
    char name[RD_KEY_SIZE];
    rd_key key;
    snprintf(name, sizeof name, "%.*s", (int)(end - start < RD_KEY_SIZE ? end - start : 0), start);
    name[strcspn(name, "[(/")] = '\0';
    rd_key_of(name, key);
    return rd_term_of_key(key);
}

static char *end_of_name(char *start)
{
    char *end = end_of_word(start), *further = end;
    if (*start == '[' || *start == '(')
        return end;
    for (int words = 2; words <= MAX_WORDS_IN_A_NAME && !strchr("[(/", *next_word(further)) &&
                        !strchr("])", further[-1]) && !memchr(start, '/', further - start);
         words++) {
        further = end_of_word(next_word(further));
        end = is_known(start, further) ? further : end;
    }
    char *next = next_word(end);
    if (strncmp(next, "in ", 3) == 0 || strncmp(next, "/ ", 2) == 0)
        return end_of_word(next_word(end_of_word(next)));
    return *next == '[' || *next == '(' ? end_of_word(next) : end;
}

/* At any space, but known names such as "shear rate" stay whole, and with their units. */
static void split_into_names(rd_cells *cells, const char *line)
{
    if (line[strspn(line, " ")] == '"') {
        rd_cells_split_copy(cells, line, ' ', NULL);
        return;
    }
    char *tabbed = rd_copy_text(line);
    for (char *name = next_word(tabbed); *name;) {
        char *end = end_of_name(name);
        name = next_word(end);
        if (*end)
            *end = '\t';
    }
    rd_cells_split_copy(cells, tabbed, '\t', NULL);
    free(tabbed);
}

static void release(rd_preamble_line *line)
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
    self->lines[self->count] = (rd_preamble_line){rd_copy_text(text), line, is_comment,
                                                  .is_set_apart = self->after_blank || self->count};
    self->count++;
}

void rd_preamble_clear(rd_preamble *self)
{
    while (self->count)
        release(&self->lines[--self->count]);
    self->after_blank = false;
}

/* Whether a label stands over numbers, by its name, its unit or the user's choice. */
static bool is_quantity(const rd_label *label, const rd_table_reader *reader)
{
    if (label->term)
        return label->term->unit;
    for (size_t i = 0; i < reader->choices.count; i++)
        if (rd_choice_fit(&reader->choices.items[i], label))
            return reader->choices.items[i].role->unit;
    return label->unit && rd_unit_is_known(label->unit);
}

static void cut(rd_preamble_line *self, rd_cells *cells, char separator)
{
    self->is_in_words = self->is_cut_otherwise = false;
    rd_cells_split_copy(cells, self->text, separator == ' ' ? '\t' : separator, NULL);
    if (separator == ' ' && cells->count > self->width)
        split_at_gaps(cells, self->text); /* several tabs may line up one name */
    if (self->is_comment && cells->count == self->width + 1 && !*cells->items[0])
        memmove(cells->items, cells->items + 1, --cells->count * sizeof *cells->items);
    if (rd_cells_width(cells) > 1 || self->width == 1)
        return;

    self->is_cut_otherwise = separator != ' ';
    for (const char *other = ",;\t"; *other; other++)
        if (rd_cells_split_copy(cells, self->text, *other, NULL) && cells->count == self->width)
            return;
    self->is_in_words = true;
    split_at_gaps(cells, self->text);
    if (rd_cells_width(cells) != self->width)
        split_into_names(cells, self->text);
}

static void examine(rd_preamble_line *self, const rd_table_reader *reader, size_t width)
{
    if (self->width == width)
        return;
    self->width = width;
    rd_cells cells = {0};
    cut(self, &cells, reader->separator);
    rd_heading_label(&self->heading, &cells, NULL);
    size_t units = 0, numbers = 0, ones = 0;
    self->filled = self->known = self->numerals = 0;
    for (size_t i = 0; i < cells.count; i++) {
        rd_cell_content kind = rd_cell_classify(cells.items[i]);
        if (kind == RD_CONTENT_EMPTY)
            continue;
        self->filled++;
        self->known += is_quantity(&self->heading.labels[i], reader);
        self->numerals += kind == RD_CONTENT_NUMBER || kind == RD_CONTENT_NUMERAL;
        numbers += kind == RD_CONTENT_NUMBER;
        ones += strcmp(cells.items[i], "1") == 0;
        units += kind != RD_CONTENT_NUMBER && rd_cell_is_unit(cells.items[i]);
    }
    /* Neither the mistyped row "l,3" nor the title "Sample A" gives litres or amperes. */
    bool is_row = numbers > ones && !reader->instrument->interval_key;
    size_t needed = self->filled - numbers;
    self->is_units = units > 0 && !is_row && (self->is_cut_otherwise ? units : 2 * units) >= needed;
    rd_cells_release(&cells);
}

static bool could_name(const rd_preamble_line *self, const rd_table_reader *reader, size_t values)
{
    size_t count = self->heading.names.count;
    if (self->is_in_words && rd_cells_width(&self->heading.names) != self->width)
        return reader->instrument->has_parameters && self->known >= 2;
    if (self->known >= 2)
        return true;
    bool is_plain = !self->is_comment && !self->is_cut_otherwise;
    return (self->filled >= 2 || values == 1) && (count >= self->width || reader->is_grid) &&
           (self->numerals == 0 || self->is_units) && (is_plain || self->known);
}

rd_preamble_line *rd_preamble_names(rd_preamble *self, const rd_table_reader *reader,
                                    const rd_cells *row)
{
    size_t width = rd_cells_width(row), values = row->count - rd_cells_count(row, RD_CONTENT_EMPTY);
    const char *names_key = reader->instrument->names_key;
    rd_preamble_line *best = NULL;
    bool has_plain = false;
    for (rd_preamble_line *line = self->lines + self->count; line-- > self->lines;) {
        examine(line, reader, width);
        if (names_key && rd_key_place(rd_heading_at(&line->heading, 0)->key, names_key))
            return line;
        bool is_plain = !line->is_comment && !line->is_cut_otherwise;
        if ((has_plain && !is_plain) || !could_name(line, reader, values))
            continue;
        has_plain |= is_plain && !line->is_units;
        if (!best || line->known > best->known || (line->known == best->known && best->is_units))
            best = line;
        if (best->known >= 2 && !best->is_units)
            break;
    }
    return best;
}

const rd_preamble_line *rd_preamble_units(rd_preamble *self, const rd_table_reader *reader,
                                          const rd_preamble_line *names)
{
    for (size_t i = (size_t)(names - self->lines) + 1; i < self->count; i++) {
        rd_preamble_line *line = &self->lines[i];
        examine(line, reader, names->width);
        bool fits = !(line->is_comment && line->is_in_words) ||
                    rd_cells_width(&line->heading.names) == names->width;
        if (line->is_units && fits)
            return line;
    }
    /* Some programs put them above the names. */
    rd_preamble_line *above = names == self->lines ? NULL : &self->lines[names - self->lines - 1];
    if (above)
        examine(above, reader, names->width);
    return above && above->is_units && !above->known && !above->is_in_words && above->filled >= 2 &&
                   above->line + 1 == names->line
               ? above
               : NULL;
}

bool rd_preamble_qualifies(const rd_preamble *self, const rd_preamble_line *names)
{
    for (const rd_preamble_line *line = names + 1; line < self->lines + self->count; line++)
        if (!line->is_units && !line->is_comment && !*rd_cell(&line->heading.names, 0))
            return true;
    return false;
}

void rd_preamble_count_strays(const rd_preamble *self, const rd_preamble_line *names,
                              rd_occurrences *strays)
{
    for (const rd_preamble_line *line = names + 1; line < self->lines + self->count; line++)
        if (!line->is_units && !line->is_comment && strpbrk(line->text, "0123456789"))
            rd_occurrences_add(strays, line->line);
}

const char *rd_preamble_title(rd_preamble *self, const rd_table_reader *reader,
                              const rd_preamble_line *names)
{
    if (names == self->lines || reader->instrument != &rd_plain_table)
        return NULL;
    rd_preamble_line *above = &self->lines[names - self->lines - 1];
    examine(above, reader, 1);
    return above->filled == 1 && !above->is_comment ? rd_cell(&above->heading.names, 0) : NULL;
}

static const char SUMMARIES[] =
    "mean|average|avg|median|total|totals|sum|subtotal|grand total|count|min|max|minimum|maximum|"
    "sd|std|std dev|stdev|standard deviation|mittelwert|summe|moyenne";

/* "Points: 25", "Temperature,25" and "Mean,4.2" have numbers, but are no measurements. */
static bool is_caption(const char *cell, bool heads_text)
{
    rd_key key;
    rd_key_of(cell, key);
    const rd_term *term = heads_text ? NULL : rd_term_of_key(key);
    return strchr(":=", cell[strlen(cell) - 1]) || rd_key_place(key, SUMMARIES) ||
           (term && term->unit && strlen(key) > 1);
}

typedef struct {
    size_t numbers, missing, texts;
    size_t named, named_ones, named_texts; /* under the names of quantities */
} cell_counts;

static cell_counts count_cells(const rd_cells *cells, const rd_table_reader *reader,
                               const rd_heading *heading)
{
    cell_counts self = {0};
    for (size_t i = 0; i < cells->count; i++) {
        rd_cell_content kind = rd_cell_classify(cells->items[i]);
        self.numbers += kind == RD_CONTENT_NUMBER;
        self.missing += kind == RD_CONTENT_MISSING && !strchr("-.*?", *cells->items[i]);
        self.texts += kind == RD_CONTENT_TEXT;
        if (kind < RD_CONTENT_NUMBER || !heading || !is_quantity(rd_heading_at(heading, i), reader))
            continue;
        self.named += kind != RD_CONTENT_TEXT;
        self.named_ones += strcmp(cells->items[i], "1") == 0;
        self.named_texts += kind == RD_CONTENT_TEXT;
    }
    return self;
}

bool rd_row_is_data(const rd_cells *cells, const rd_table_reader *reader, rd_row_context context)
{
    cell_counts count = count_cells(cells, reader, context.heading);
    size_t lead = rd_cells_lead(cells),
           filled = cells->count - rd_cells_count(cells, RD_CONTENT_EMPTY);
    if (count.numbers + count.named == 0)
        return count.missing == filled && context.heading;
    if (count.numbers == 0 && filled == 1 && context.heading->names.count > 1)
        return false; /* a title such as "25 degC" */
    if (context.is_first && count.named_texts && count.named == count.named_ones)
        return false; /* units, one of which is "1" */
    if (rd_cell_classify(cells->items[lead]) != RD_CONTENT_TEXT)
        return count.named > count.named_texts || count.numbers >= count.texts;

    const rd_label *label = context.heading ? rd_heading_at(context.heading, lead) : NULL;
    bool heads_text = label && (context.follows_labels || (label->term && !label->term->unit));
    if (is_caption(cells->items[lead], heads_text))
        return false;
    if (label && is_quantity(label, reader)) /* a row whose first number is spoilt */
        return !context.is_first && count.texts == 1 && count.named >= 2;
    if (count.named)
        return heads_text || context.is_first || count.numbers > 1;
    return count.numbers > count.texts || (context.follows_labels && !context.is_first);
}
