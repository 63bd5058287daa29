/* A line cut into cells. */
#pragma once

#include <stddef.h>

#include "base/error.h"

enum { RD_MAX_TABLE_COLUMNS = 16384 };

/* Starts as {0}, and may be split into again and again. */
typedef struct {
    char **items; /* trimmed, and without their quotes */
    size_t count, capacity;
    const double *numbers; /* NULL, or the values, where `items` only stand in for them */
    char *storage;         /* what the items point into, if they own it */
} rd_cells;

typedef enum {
    RD_CONTENT_EMPTY,
    RD_CONTENT_MISSING, /* NaN, n/a, #DIV/0! and the like */
    RD_CONTENT_NUMBER,
    RD_CONTENT_NUMERAL, /* only begins with a number: 25 degC, 10:42:07, 3b */
    RD_CONTENT_TEXT,
} rd_cell_content;

/* Cuts `line` in place. The separator ' ' stands for any run of spaces and tabs. */
bool rd_cells_split(rd_cells *self, char *line, char separator, rd_error *error);
/* The same on a copy of `line`. */
bool rd_cells_split_copy(rd_cells *self, const char *line, char separator, rd_error *error);
void rd_cells_add(rd_cells *self, char *cell);
rd_cells rd_cells_copy(const rd_cells *self);
void rd_cells_release(rd_cells *self);

/* "" past the last. */
static inline const char *rd_cell(const rd_cells *self, size_t index)
{
    return index < self->count ? self->items[index] : "";
}

/* The count without the empty cells at the end. */
size_t rd_cells_width(const rd_cells *self);
/* The first cell that is not empty; the count if all are. */
size_t rd_cells_lead(const rd_cells *self);
size_t rd_cells_count(const rd_cells *self, rd_cell_content kind);

rd_cell_content rd_cell_classify(const char *cell);
/* Neither empty nor missing. */
bool rd_cell_has_value(const char *cell);
/* NaN unless the whole cell is a number. */
double rd_cell_value(const char *cell);
