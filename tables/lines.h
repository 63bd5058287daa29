/* The lines of a file or pipe, with a look ahead that tells what separates their cells. */
#pragma once

#include "base/text.h"

enum { RD_MAX_TEXT_LINES = 5000 };

typedef struct rd_table_lines rd_table_lines;

typedef struct {
    /* The next line, which holds until the next call, and its number; NULL after the last. */
    bool (*next)(void *context, char **line, size_t *number, rd_error *error);
    void *context;
} rd_line_source;

rd_table_lines *rd_table_lines_create(rd_line_source source);
void rd_table_lines_destroy(rd_table_lines *self);

/* The line that comes `ahead` lines after the next; NULL past the last, or a fault. Takes none. */
const char *rd_table_lines_peek(rd_table_lines *self, size_t ahead);
/* Fails if a line that was looked at could not be read. */
bool rd_table_lines_check(const rd_table_lines *self, rd_error *error);
/* Looks ahead until the lines show the file's layout, and counts them; 0 if all are blank. */
size_t rd_table_lines_look_ahead(rd_table_lines *self);
/* The first character of those lines that is no space. */
char rd_table_lines_first(rd_table_lines *self);

/*
 * Takes the next line, which may be changed and holds until the next call; NULL after the last.
 * Where a quoted cell spans lines, they come as one.
 */
bool rd_table_lines_next(rd_table_lines *self, char **line, rd_error *error);
/* Where the line last taken begins, from 1. */
size_t rd_table_lines_number(const rd_table_lines *self);

/* The text after a comment's mark; NULL if the line is no comment. */
const char *rd_comment_text(const char *line, char separator);

/* Whether the first cell that is not empty looks like a bare number. Quick, and so not sure. */
bool rd_line_leads_with_number(const char *line, char separator);

/* Looks ahead at the first `count` lines. A tab if they have but one column. */
char rd_separator_find(rd_table_lines *lines, size_t count);
