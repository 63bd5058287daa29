#include "tables/row.h"

#include <string.h>

#include "tables/preamble.h"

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
} census;

static census take_census(const rd_cells *cells, const rd_reading *reading,
                          const rd_heading *heading)
{
    census self = {0};
    for (size_t i = 0; i < cells->count; i++) {
        rd_cell_kind kind = rd_cell_classify(cells->items[i]);
        self.numbers += kind == RD_CELL_NUMBER;
        self.missing += kind == RD_CELL_MISSING && !strchr("-.*?", *cells->items[i]);
        self.texts += kind == RD_CELL_TEXT;
        if (kind < RD_CELL_NUMBER || !heading ||
            !rd_label_is_quantity(rd_heading_at(heading, i), reading))
            continue;
        self.named += kind != RD_CELL_TEXT;
        self.named_ones += strcmp(cells->items[i], "1") == 0;
        self.named_texts += kind == RD_CELL_TEXT;
    }
    return self;
}

bool rd_row_is_data(const rd_cells *cells, const rd_reading *reading, rd_row_setting setting)
{
    census count = take_census(cells, reading, setting.heading);
    size_t lead = rd_cells_lead(cells),
           filled = cells->count - rd_cells_of_kind(cells, RD_CELL_EMPTY);
    if (count.numbers + count.named == 0)
        return count.missing == filled && setting.heading;
    if (count.numbers == 0 && filled == 1 && setting.heading->names.count > 1)
        return false; /* a title such as "25 degC" */
    if (setting.is_first && count.named_texts && count.named == count.named_ones)
        return false; /* units, one of which is "1" */
    if (rd_cell_classify(cells->items[lead]) != RD_CELL_TEXT)
        return count.named > count.named_texts || count.numbers >= count.texts;

    const rd_label *label = setting.heading ? rd_heading_at(setting.heading, lead) : NULL;
    bool heads_text = label && (setting.follows_labels || (label->term && !label->term->unit));
    if (is_caption(cells->items[lead], heads_text) ||
        (label && rd_label_is_quantity(label, reading)))
        return false;
    if (count.named)
        return heads_text || setting.is_first || count.numbers > 1;
    return count.numbers > count.texts || (setting.follows_labels && !setting.is_first);
}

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
    return rd_cells_of_kind(row, RD_CELL_NUMBER) + rd_cells_of_kind(row, RD_CELL_MISSING);
}

/* Tabs that were typed to line up the columns put a number under no name, and a name over none. */
static bool is_shifted(const rd_cells *row, const rd_cells *names)
{
    size_t strays = 0, holes = 0, lead = rd_cells_lead(names);
    for (size_t i = lead; i < row->count; i++)
        strays += !*rd_cell(names, i) && rd_cell_classify(row->items[i]) == RD_CELL_NUMBER;
    for (size_t i = lead; strays && i < names->count; i++)
        holes += *names->items[i] && !*rd_cell(row, i);
    return strays && strays == holes;
}

bool rd_row_check(const rd_cells *row, const rd_cells *first, const rd_heading *heading,
                  const rd_reading *reading, bool *has_extra, rd_error *error)
{
    char separator = reading->separator;
    size_t names = heading->names.count;
    *has_extra = false;
    if (reading->instrument->has_parameters)
        return true;
    if (separator == ' ' && row->count != first->count &&
        count_numerical(row) != count_numerical(first))
        return rd_fail(error,
                       "it has %zu cells, the first row has %zu, and spaces do not show which are "
                       "empty; write NaN there, or save with tabs or commas",
                       row->count, first->count);
    if (separator == '\t' && names && reading->instrument == &rd_plain_table &&
        is_shifted(row, &heading->names))
        return rd_fail(error, "its numbers do not stand under the names; if tabs line up the "
                              "columns, give --set table.separator=spaces, or else name every "
                              "column");
    if (!names || row->count <= names)
        return true;
    for (size_t i = rd_cells_width(&heading->names); i < row->count; i++)
        *has_extra |= rd_cell_classify(row->items[i]) == RD_CELL_NUMBER;
    for (size_t i = 1; *has_extra && strchr(", ", separator) && i < row->count; i++)
        if (may_be_one_number(row->items[i - 1], row->items[i], separator))
            return rd_fail(error,
                           "it has %zu cells under %zu names, so %.20s%c%.20s may be one number; "
                           "save with semicolons or tabs, or name every column",
                           rd_cells_width(row), rd_cells_width(&heading->names), row->items[i - 1],
                           separator, row->items[i]);
    return true;
}
