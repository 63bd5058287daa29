/* Columns from a user's file, by role and in SI: what tables/ reads and a method analyses. */
#pragma once

#include <stddef.h>

#include "base/error.h"

/* A column that a method can use. A list of these ends with a NULL name. */
typedef struct {
    const char *name;
    const char *unit; /* SI, as base/units.h spells it; NULL for a column of text */
    /* 0 if optional. Of the roles that share another number, the file must have at least one. */
    unsigned need;
    bool may_be_empty;   /* an empty cell is NaN or "", and does not cost its row */
    bool may_be_tensile; /* of the storage modulus: the method holds for E' and E'' too */
    /* NULL, or other roles, ending with NULL. This one is then sought only in a table that has one
     * of those, or that lacks a need without it. */
    const char *const *only_with;
} rd_role;

typedef struct {
    char *role;      /* a role's name, after "u_" or "u95_" for its uncertainty */
    double *numbers; /* NULL for text */
    char **texts;    /* NULL for numbers */
} rd_column;

/* From `row` on, the rows stand on consecutive lines of the file, the first on `line`. */
typedef struct {
    size_t row, line;
} rd_line_run;

/* One table: a whole file, or one step, test or waveform of an instrument's export. */
typedef struct {
    char *source; /* the file's name, for messages */
    char *title;  /* the step's or test's name; "" if it has none */
    size_t rows;
    rd_column *columns;
    size_t column_count;
    rd_line_run *line_runs;
    size_t line_run_count;
    size_t *gaps; /* in order, the rows before which some were left out */
    size_t gap_count;
    char **flags; /* the reader's doubts, which go on the table's results */
    size_t flag_count;
    bool is_ours;    /* it holds our own results, of one sample and step */
    bool is_tensile; /* its moduli are E' and E'' */
} rd_dataset;

typedef struct {
    rd_dataset *items;
    size_t count, capacity;
    const rd_dataset **focus; /* where to say which table is being analysed; may be NULL */
} rd_datasets;

/* Says that the next results are of this table alone, and so take only its flags; NULL for all. */
void rd_datasets_focus(const rd_datasets *self, const rd_dataset *table);

/* NULL if the table has no such column. */
const double *rd_dataset_numbers(const rd_dataset *self, const char *role);
char *const *rd_dataset_texts(const rd_dataset *self, const char *role);
/* The line of the file, from 1, that gave `row`. */
size_t rd_dataset_line(const rd_dataset *self, size_t row);

/* The first row after `row` that follows a gap; the number of rows if none does. */
size_t rd_dataset_next_gap(const rd_dataset *self, size_t row);

/* Whether so many bad or empty cells among `rows` are slips, which cost only their rows. */
bool rd_are_few_cells(size_t count, size_t rows);

bool rd_dataset_has_flag(const rd_dataset *self, const char *flag);
RD_PRINTF(2) void rd_dataset_flag(rd_dataset *self, const char *format, ...);

void rd_dataset_release(rd_dataset *self);
void rd_datasets_release(rd_datasets *self);
