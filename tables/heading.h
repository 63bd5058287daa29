/* All that a file says about a table before its rows. */
#pragma once

#include "tables/cells.h"
#include "tables/vocabulary.h"

/* What stands above one column: its name and its unit. */
typedef struct {
    char *text; /* the cell of the row of names */
    char *name; /* the same without a unit */
    char *unit; /* NULL if none is given */
    rd_key key;
    const rd_term *term; /* what the name alone suggests; NULL if nothing */
} rd_label;

/* `unit` is the cell of the row of units; NULL if there is no such row. */
rd_label rd_label_parse(const char *text, const char *unit);
void rd_label_release(rd_label *self);

/* The unit that ends a name such as load_kPa, if it measures what `si_unit` does. To free(). */
char *rd_label_suffix(const char *name, const char *si_unit);

/* Whether a cell is a unit, or in brackets as one would be. */
bool rd_cell_is_unit(const char *cell);

enum { RD_MAX_STATED = 12 };

/* A value that holds for a whole table, in SI. */
typedef struct {
    const rd_term *term;
    double value;
    size_t line;
} rd_stated_value;

typedef struct {
    rd_stated_value values[RD_MAX_STATED];
    size_t count;
    size_t table_line;      /* the first row of the latest table; 0 before it */
    double start, interval; /* of the samples' clock; the interval is 0 if there is none */
} rd_statements;

/* Starts as {0}, which is the heading of a table without names. */
typedef struct {
    rd_cells names;
    rd_label *labels; /* one for each of `names` */
    size_t line;      /* of the names */
    bool has_units;   /* in a row of their own */
    bool has_qualifiers;
    rd_statements stated;
} rd_heading;

/* Replaces the names and labels with copies. `units` is NULL if there is no such row. */
void rd_heading_label(rd_heading *self, const rd_cells *names, const rd_cells *units);
void rd_heading_release(rd_heading *self);

/* A blank label past the last. */
const rd_label *rd_heading_at(const rd_heading *self, size_t column);

/* NULL if there is none. */
const rd_stated_value *rd_statements_find(const rd_statements *self, const char *role);

/* The cell of `row` under exactly this name; "" if there is none. */
const char *rd_heading_cell(const rd_heading *self, const rd_cells *row, const char *name);
