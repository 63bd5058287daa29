/* The lines of a file or pipe, with a look ahead. */
#pragma once

#include "base/text.h"

typedef struct rd_lines rd_lines;

rd_lines *rd_lines_create(FILE *file);
void rd_lines_destroy(rd_lines *self);

/* The line that comes `ahead` lines after the next; NULL past the last. Takes none. */
bool rd_lines_peek(rd_lines *self, size_t ahead, const char **line, rd_error *error);

/*
 * Takes the next line, which may be changed and holds until the next call; NULL after the last.
 * Where a quoted cell spans lines, they come as one.
 */
bool rd_lines_next(rd_lines *self, char **line, rd_error *error);
/* Where the line last taken begins, from 1. */
size_t rd_lines_number(const rd_lines *self);
const char *rd_lines_encoding(const rd_lines *self);
