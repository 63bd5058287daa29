#include "tables/lines.h"

#include <string.h>

#include "base/memory.h"

enum { MAX_LINES_IN_A_CELL = 32 };

struct rd_lines {
    rd_text_reader *text;
    char **queue; /* read ahead: from `first` to `end` */
    size_t first, end, capacity;
    char *current; /* the line last taken, where that is a copy */
    size_t number, taken;
};

rd_lines *rd_lines_create(FILE *file)
{
    rd_lines *self = rd_allocate(1, sizeof *self);
    self->text = rd_text_reader_create(file);
    return self;
}

void rd_lines_destroy(rd_lines *self)
{
    while (self->first < self->end)
        free(self->queue[self->first++]);
    free(self->queue);
    free(self->current);
    rd_text_reader_destroy(self->text);
    free(self);
}

bool rd_lines_peek(rd_lines *self, size_t ahead, const char **line, rd_error *error)
{
    *line = NULL;
    while (self->first + ahead >= self->end) {
        char *next;
        if (!rd_text_reader_next(self->text, &next, error))
            return false;
        if (!next)
            return true;
        self->queue = rd_reserve(self->queue, &self->capacity, self->end + 1, sizeof next);
        self->queue[self->end++] = rd_copy_text(next);
    }
    *line = self->queue[self->first + ahead];
    return true;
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
static bool count_continuations(rd_lines *self, size_t *count, rd_error *error)
{
    *count = 0;
    for (size_t ahead = 0; ahead < MAX_LINES_IN_A_CELL; ahead++) {
        const char *line;
        if (!rd_lines_peek(self, ahead, &line, error))
            return false;
        const char *quote = line ? closing_quote(line) : NULL;
        if (!line || (quote && !is_cell_border(quote[1])))
            break;
        if (quote && !ends_inside_quotes(quote + 1)) {
            *count = ahead + 1;
            break;
        }
    }
    return true;
}

static char *take_queued(rd_lines *self)
{
    char *line = self->queue[self->first++];
    if (self->first == self->end)
        self->first = self->end = 0;
    return line;
}

static bool join_continuations(rd_lines *self, char **line, rd_error *error)
{
    if (!self->current)
        self->current = rd_copy_text(*line);
    size_t count;
    if (!count_continuations(self, &count, error))
        return false;
    for (self->taken += count; count > 0; count--) {
        char *more = take_queued(self), *joined = rd_format("%s %s", self->current, more);
        free(more);
        free(self->current);
        self->current = joined;
    }
    *line = self->current;
    return true;
}

bool rd_lines_next(rd_lines *self, char **line, rd_error *error)
{
    free(self->current);
    self->current = NULL;
    if (self->first < self->end)
        *line = self->current = take_queued(self);
    else if (!rd_text_reader_next(self->text, line, error))
        return false;
    self->number = ++self->taken;
    return !*line || !ends_inside_quotes(*line) || join_continuations(self, line, error);
}

size_t rd_lines_number(const rd_lines *self)
{
    return self->number;
}

const char *rd_lines_encoding(const rd_lines *self)
{
    return rd_text_reader_encoding(self->text);
}
