/* What the lines outside a table say of it: its title, units, clock and constants. */
#pragma once

#include "tables/reader.h"

/* Starts as {0}. */
typedef struct {
    char *titles[RD_TITLE_PARTS];
    rd_statements stated;
    rd_cells units;        /* the latest row of them */
    rd_cells stated_units; /* each to free(): "Viscosity [cP]", from "Viscosity unit: cP" */
    bool has_break;        /* the next row is the first of a table */
    bool awaits_title, awaits_names;
} rd_metadata;

typedef enum { RD_KEY_NONE, RD_KEY_SETTING, RD_KEY_NAMES } rd_key_meaning;

/* Takes what a line says, if it begins with one of the instrument's keys. */
rd_key_meaning rd_metadata_read(rd_metadata *self, const rd_cells *cells,
                                const rd_instrument *instrument);
/* Takes values such as "T = 25 degC". Returns whether the line holds any. */
bool rd_metadata_read_statements(rd_metadata *self, const char *text, size_t line,
                                 rd_table_reader *reader);

/* Labels a heading. `units` is NULL if none stand under the names. */
void rd_metadata_label(rd_metadata *self, rd_heading *heading, const rd_cells *names,
                       const rd_cells *units, const rd_instrument *instrument);
/* Labels a heading of `width` columns with the names that the instrument implies, if any. */
void rd_metadata_imply_names(const rd_metadata *self, rd_heading *heading, rd_table_reader *reader,
                             size_t width);

/* The next table's title, to free(). Without keys it is `fallback`, or "" if that is NULL. */
char *rd_metadata_title(const rd_metadata *self, const char *fallback);

void rd_metadata_release(rd_metadata *self);
