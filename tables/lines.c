#include "tables/lines.h"

#include <stdint.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"
#include "tables/heading.h"

enum { MAX_LINES_IN_A_CELL = 32 };
/* What is looked at to tell the layout. */
enum { ENOUGH_ROWS = 100, ENOUGH_BYTES = 1 << 20, MOST_BYTES = 2 * RD_MAX_LINE_SIZE };

typedef struct {
    char *text;
    size_t number;
} queued_line;

struct rd_table_lines {
    rd_line_source source;
    queued_line *queue; /* read ahead: from `first` to `end` */
    size_t first, end, capacity;
    char *current; /* the line last taken, where that is a copy */
    size_t number;
    rd_error fault; /* "" until a line cannot be read */
};

rd_table_lines *rd_table_lines_create(rd_line_source source)
{
    rd_table_lines *self = rd_allocate(1, sizeof *self);
    self->source = source;
    return self;
}

void rd_table_lines_destroy(rd_table_lines *self)
{
    while (self->first < self->end)
        free(self->queue[self->first++].text);
    free(self->queue);
    free(self->current);
    free(self);
}

const char *rd_table_lines_peek(rd_table_lines *self, size_t ahead)
{
    for (queued_line next; self->first + ahead >= self->end;) {
        if (*self->fault.message ||
            !self->source.next(self->source.context, &next.text, &next.number, &self->fault) ||
            !next.text)
            return NULL;
        self->queue = rd_reserve(self->queue, &self->capacity, self->end + 1, sizeof next);
        self->queue[self->end++] = (queued_line){rd_copy_text(next.text), next.number};
    }
    return self->queue[self->first + ahead].text;
}

bool rd_table_lines_check(const rd_table_lines *self, rd_error *error)
{
    return !*self->fault.message || rd_fail(error, "%s", self->fault.message);
}

size_t rd_table_lines_look_ahead(rd_table_lines *self)
{
    size_t count = 0, rows = 0, bytes = 0;
    for (bool is_blank = true; rows < ENOUGH_ROWS && bytes < (rows ? ENOUGH_BYTES : MOST_BYTES) &&
                               count < 2 * RD_MAX_TEXT_LINES;
         count++) {
        const char *line = rd_table_lines_peek(self, count);
        if (!line)
            return is_blank ? 0 : count;
        is_blank &= !line[strspn(line, " \t")];
        line += strspn(line, " \t,;\"-");
        rows += *line >= '0' && *line <= '9';
        bytes += strlen(line);
    }
    return count;
}

char rd_table_lines_first(rd_table_lines *self)
{
    char first = '\0';
    for (size_t i = 0, count = rd_table_lines_look_ahead(self); !first && i < count; i++) {
        const char *line = rd_table_lines_peek(self, i);
        first = line[strspn(line, " \t")];
    }
    return first;
}

static bool is_cell_border(char c)
{
    return !c || c == ',' || c == ';' || c == '\t';
}

/* The quote that ends a quoted cell; NULL if the line has none. */
static const char *closing_quote(const char *inside)
{
    const char *quote = strchr(inside, '"');
    while (quote && quote[1] == '"')
        quote = strchr(quote + 2, '"');
    return quote;
}

/* A quote inside a cell, as in G", opens nothing, and neither does a ditto mark. */
static bool ends_inside_quotes(const char *line)
{
    for (const char *quote = line; (quote = strchr(quote, '"')); quote++) {
        bool opens = quote == line || is_cell_border(quote[-1]);
        if (opens && !is_cell_border(quote[1]) && !(quote = closing_quote(quote + 1)))
            return true;
    }
    return false;
}

/* How many more lines belong to a line that ends inside quotes; 0 if they are never closed. */
static size_t count_continuations(rd_table_lines *self)
{
    for (size_t ahead = 0; ahead < MAX_LINES_IN_A_CELL; ahead++) {
        const char *line = rd_table_lines_peek(self, ahead);
        const char *quote = line ? closing_quote(line) : NULL;
        if (!line || (quote && !is_cell_border(quote[1])))
            break;
        if (quote && !ends_inside_quotes(quote + 1))
            return ahead + 1;
    }
    return 0;
}

static char *take_queued(rd_table_lines *self)
{
    char *line = self->queue[self->first++].text;
    if (self->first == self->end)
        self->first = self->end = 0;
    return line;
}

static bool join_continuations(rd_table_lines *self, char **line, rd_error *error)
{
    if (!self->current)
        self->current = rd_copy_text(*line);
    size_t count = count_continuations(self);
    if (!rd_table_lines_check(self, error))
        return false;
    for (; count > 0; count--) {
        char *more = take_queued(self), *joined = rd_format("%s %s", self->current, more);
        free(more);
        free(self->current);
        self->current = joined;
    }
    *line = self->current;
    return true;
}

bool rd_table_lines_next(rd_table_lines *self, char **line, rd_error *error)
{
    free(self->current);
    self->current = NULL;
    if (self->first < self->end) {
        self->number = self->queue[self->first].number;
        *line = self->current = take_queued(self);
    } else if (!rd_table_lines_check(self, error) ||
               !self->source.next(self->source.context, line, &self->number, error)) {
        return false;
    }
    return !*line || !ends_inside_quotes(*line) || join_continuations(self, line, error);
}

size_t rd_table_lines_number(const rd_table_lines *self)
{
    return self->number;
}

static const char SEPARATORS[] = "\t;,| "; /* in order of preference */

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

const char *rd_comment_text(const char *line, char separator)
{
    line += strspn(line, " ");
    line += line[0] == '"' && line[1] == '#';
    bool is_marked = *line == '#' || *line == '!' || strncmp(line, "//", 2) == 0 ||
                     (*line == '%' && (line[1] != separator || separator == ' ')) ||
                     (*line == ';' && separator != ';');
    if (!is_marked)
        return NULL;
    char first[16];
    snprintf(first, sizeof first, "%.*s", (int)strcspn(line, "\t;, \""), line);
    return rd_cell_classify(first) == RD_CONTENT_MISSING ? NULL : line + strspn(line, "#!/%;");
}

bool rd_line_leads_with_number(const char *line, char separator)
{
    while (*line == separator || *line == ' ' || *line == '"')
        line++;
    line += *line == '-';
    if (!is_digit(*line))
        return false;
    while (is_digit(*line) || *line == '.' || (*line | 0x20) == 'e' ||
           (*line == ',' && separator != ',') ||
           ((*line == '-' || *line == '+') && (line[-1] | 0x20) == 'e'))
        line++;
    return !*line || *line == separator || *line == '"';
}

/* The digits of a cell that is a number, or, among others, a number with a unit. */
static size_t digits_read(const char *cell, bool has_neighbours)
{
    rd_number number;
    size_t length = rd_number_scan(cell, &number), digits = 0;
    if (cell[length] && (!has_neighbours || strpbrk(cell + length, "\t;,.0123456789")))
        return 0;
    while (length--)
        digits += is_digit(cell[length]);
    return digits;
}

/* The right separator leaves whole numbers, and several of them to a line. */
static size_t score(rd_cells *cells, const char *line, char separator)
{
    enum { WORTH_OF_A_ROW = 8, WORTH_OVER_A_TITLE = 4 };
    if (!rd_cells_split_copy(cells, line, separator, NULL))
        return SIZE_MAX >> 16; /* let the limit be reported */
    size_t digits = 0, numbers = 0;
    bool has_neighbours = rd_cells_lead(cells) + 1 < rd_cells_width(cells);
    for (size_t i = 0; i < cells->count; i++) {
        size_t more = digits_read(cells->items[i], has_neighbours && separator != ' ');
        digits += more;
        numbers += more > 0;
    }
    digits *= is_digit(line[strspn(line, " \t,;|\"-")]) ? WORTH_OVER_A_TITLE : 1;
    return numbers > 1 ? WORTH_OF_A_ROW * digits : digits;
}

/* Under a single name, 736,33 is one number and not two. */
static bool heads_one_column(const char *line)
{
    if (strchr(line, ','))
        return false;
    rd_label label = rd_label_parse(line, NULL);
    bool heads = label.term || label.unit || rd_cell_is_unit(line);
    rd_label_release(&label);
    return heads;
}

char rd_separator_find(rd_table_lines *lines, size_t count)
{
    size_t scores[sizeof SEPARATORS - 1] = {0}, best = 0, rows = 0;
    const char *line, *above = ",";
    bool may_be_one_column = true;
    rd_cells cells = {0};
    for (size_t ahead = 0; ahead < count && (line = rd_table_lines_peek(lines, ahead)); ahead++) {
        if (!*line || rd_comment_text(line, ';'))
            continue;
        for (size_t i = 0; i < RD_COUNT(scores); i++)
            if (SEPARATORS[i] != ' ' || !strchr(line + strspn(line, " \t"), '\t'))
                scores[i] += score(&cells, line, SEPARATORS[i]);
        if (rd_line_leads_with_number(line, ',')) {
            rows++;
            may_be_one_column &= rd_cell_classify(line) == RD_CONTENT_NUMBER;
        } else if (rows == 0) {
            above = line;
        }
    }
    rd_cells_release(&cells);
    for (size_t i = 1; i < RD_COUNT(scores); i++)
        best = scores[i] > scores[best] ? i : best;
    return may_be_one_column && rows && heads_one_column(above) ? '\t' : SEPARATORS[best];
}
