#include "tables/cells.h"

#include <csv.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/text.h"

static const char *const MISSING[] = {
    "nan",     "-nan",     "+nan", "nan(ind)",  "-nan(ind)", "inf",           "-inf",
    "+inf",    "infinity", "∞",    "-∞",        "na",        "n/a",           "n.a.",
    "n.a",     "n.d.",     "<na>", "-infinity", "null",      "none",          "nil",
    "missing", "invalid",  "-",    "--",        "---",       "invalid point", "–",
    "—",       ".",        "?",    "#n/a",      "#div/0!",   "#num!",         "#ref!",
    "#value!", "#nv",      "\\n",  "#wert!",    "#zahl!",    "#name?",        "#null!",
    "1.#inf",  "1.#qnan",
};

void rd_cells_add(rd_cells *self, char *cell)
{
    if (self->count == self->capacity)
        self->items = rd_reserve(self->items, &self->capacity, self->count + 1, sizeof cell);
    self->items[self->count++] = cell;
}

static bool is_graphic(char c)
{
    return c > ' ' && c < 0x7f;
}

/* East Asian keyboards type digits, signs and points at full width: U+FF0B to U+FF19. */
static char *narrow_number(char *cell)
{
    char narrow[64], *out = narrow;
    for (const unsigned char *c = (unsigned char *)cell; *c; c++) {
        bool is_wide = c[0] == 0xef && c[1] == 0xbc && c[2] >= 0x8b && c[2] <= 0x99;
        if (out == narrow + sizeof narrow - 1)
            return cell;
        c += is_wide ? 2 : 0;
        *out++ = (char)(is_wide ? *c - 0x60 : *c);
    }
    *out = '\0';
    return isnan(rd_cell_value(narrow)) ? cell : memcpy(cell, narrow, (size_t)(out - narrow) + 1);
}

static void add_trimmed(rd_cells *self, char *cell, char *end, char separator)
{
    *end = '\0';
    if (cell < end && !(is_graphic(*cell) && is_graphic(end[-1])))
        cell = narrow_number(rd_text_trim(cell));
    if ((*cell || separator != ' ') && self->count <= RD_MAX_TABLE_COLUMNS)
        rd_cells_add(self, cell);
}

typedef struct {
    rd_cells *cells;
    char *free; /* a cell is never longer than the part of the line that it came from */
    char separator;
} unquoting;

static void take_field(void *field, size_t size, void *context)
{
    unquoting *self = context;
    if (size)
        memcpy(self->free, field, size);
    add_trimmed(self->cells, self->free, self->free + size, self->separator);
    self->free += size + 1;
}

static int is_padding(unsigned char c)
{
    return c == ' ';
}

static int is_never_padding(unsigned char c)
{
    (void)c;
    return false;
}

static void split_quoted(rd_cells *self, char *line, char separator)
{
    struct csv_parser parser;
    unquoting state = {self, line, separator};
    size_t length = strlen(line);
    csv_init(&parser, 0);
    csv_set_delim(&parser, (unsigned char)separator);
    csv_set_space_func(&parser, separator == ' ' ? is_never_padding : is_padding);
    csv_set_blk_size(&parser, length + 2);
    csv_parse(&parser, line, length, take_field, NULL, &state);
    csv_fini(&parser, take_field, NULL, &state);
    csv_free(&parser);
}

bool rd_cells_split(rd_cells *self, char *line, char separator, rd_error *error)
{
    self->count = 0;
    for (char *tab = line; separator == ' ' && (tab = strchr(tab, '\t'));)
        *tab = ' ';
    if (strchr(line, '"')) {
        split_quoted(self, line, separator);
    } else {
        for (bool more = true; more;) {
            char *end = strchrnul(line, separator);
            more = *end;
            add_trimmed(self, line, end, separator);
            line = end + 1;
        }
    }
    return self->count <= RD_MAX_TABLE_COLUMNS ||
           rd_fail(error,
                   "it has more than the limit of %d columns; put each quantity in a column, "
                   "not in a row",
                   RD_MAX_TABLE_COLUMNS);
}

bool rd_cells_split_copy(rd_cells *self, const char *line, char separator, rd_error *error)
{
    free(self->storage);
    self->storage = rd_copy_text(line);
    return rd_cells_split(self, self->storage, separator, error);
}

rd_cells rd_cells_copy(const rd_cells *self)
{
    size_t size = 1;
    for (size_t i = 0; i < self->count; i++)
        size += strlen(self->items[i]) + 1;
    rd_cells copy = {.storage = rd_allocate(size, 1)};
    char *next = copy.storage;
    for (size_t i = 0; i < self->count; i++) {
        rd_cells_add(&copy, next);
        next = stpcpy(next, self->items[i]) + 1;
    }
    return copy;
}

void rd_cells_release(rd_cells *self)
{
    free(self->items);
    free(self->storage);
    *self = (rd_cells){0};
}

size_t rd_cells_width(const rd_cells *self)
{
    size_t width = self->count;
    while (width && !*self->items[width - 1])
        width--;
    return width;
}

size_t rd_cells_lead(const rd_cells *self)
{
    size_t lead = 0;
    while (lead < self->count && !*self->items[lead])
        lead++;
    return lead;
}

size_t rd_cells_count(const rd_cells *self, rd_cell_content kind)
{
    size_t count = 0;
    for (size_t i = 0; i < self->count; i++)
        count += rd_cell_classify(self->items[i]) == kind;
    return count;
}

rd_cell_content rd_cell_classify(const char *cell)
{
    if (!*cell)
        return RD_CONTENT_EMPTY;
    rd_number number;
    size_t length = rd_number_scan(cell, &number);
    if (length && !cell[length])
        return RD_CONTENT_NUMBER;
    if (!cell[strspn(cell, "*")])
        return RD_CONTENT_MISSING;
    for (size_t i = 0; i < RD_COUNT(MISSING); i++)
        if (strcasecmp(cell, MISSING[i]) == 0)
            return RD_CONTENT_MISSING;
    bool is_reciprocal = strncmp(cell, "1/", 2) == 0 && (cell[2] < '0' || cell[2] > '9');
    return length && !is_reciprocal ? RD_CONTENT_NUMERAL : RD_CONTENT_TEXT;
}

bool rd_cell_has_value(const char *cell)
{
    return rd_cell_classify(cell) > RD_CONTENT_MISSING;
}

double rd_cell_value(const char *cell)
{
    rd_number number;
    size_t length = rd_number_scan(cell, &number);
    return length && !cell[length] ? number.value : NAN;
}
