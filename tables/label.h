/* What stands above one column: its name and its unit. */
#pragma once

#include "tables/vocabulary.h"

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
