/* What sets each instrument's export apart from a plain table. */
#pragma once

#include "tables/lines.h"

enum { RD_TITLE_PARTS = 3 };

/* The names of columns that have none, if the file states `when` (a role; NULL for always). */
typedef struct {
    const char *when, *names;
} rd_implied_names;

/* A key is a line's first cell; lists of them are spelled as in tables/vocabulary.h. */
typedef struct {
    const char *name;
    const char *signatures[9]; /* shell patterns in any case, of which a line must match one */

    const char *title_keys[RD_TITLE_PARTS]; /* before a colon; their values make a step's title */
    const char *title_section;              /* the [section] whose first line is a step's title */
    const char *names_key;                  /* of the row of names; no row of data comes before */
    const char *units_key;                  /* of a line with each column's unit */
    const char *start_key, *interval_key;   /* of a line, or a column, that gives the clock */
    const char *invalid_row;                /* a pattern for the first cell of a failed point */
    rd_implied_names implied[5];
    size_t margin; /* so many cells at the start of each line are no part of the table */

    bool marks_all_steps; /* so that none is looked for among the rows */
    bool titles_rows;     /* a row's first cell is its step's title */
    bool states_values;   /* lines such as "T = 25 degC" hold for the table below */
    bool has_parameters;  /* such lines lack units and overrule columns; names need not fit rows */
    bool has_waveforms;   /* a point may be followed by the rows of its waveform */
    bool has_idle_flow;   /* tables of oscillation keep columns of flow that mean nothing */
    bool is_ours;         /* its names are exact, and each row names its type */
} rd_instrument;

extern const rd_instrument rd_plain_table, rd_own_export;

/* Looks ahead at the first `count` lines. A plain table if they show no instrument. */
const rd_instrument *rd_instrument_recognise(rd_table_lines *lines, size_t count);
