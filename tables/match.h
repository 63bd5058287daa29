/* Finds the column that a role's names point to, from a table's heading and first rows. */
#pragma once

#include "tables/column_parser.h"

enum { RD_SAMPLE_ROWS = 256 };

typedef struct {
    const char *first; /* the first cell that has a value; NULL if none has */
    size_t filled;
    double largest;   /* of its numbers, without sign or unit */
    char *unit;       /* in place of its label's, where that leaves milli or mega open */
    bool in_waveform; /* it goes on in the rows that follow a point */
    bool has_mark[2]; /* a number surely has a decimal point, or comma */
    char grouping;    /* the mark that surely sets off thousands; 0 if none does */
} rd_sampled_column;

/* A table's first rows, held back to see what its columns hold. Starts as {0}. */
typedef struct {
    rd_cells rows[RD_SAMPLE_ROWS];
    size_t lines[RD_SAMPLE_ROWS];
    size_t count, bytes;
    bool is_whole; /* the table has no more rows */

    rd_sampled_column *columns; /* these three once it is surveyed */
    size_t width;
    size_t point_column; /* filled on the first row of each waveform; SIZE_MAX without those */
} rd_row_sample;

/* Copies the row. Returns whether there is room for another. */
bool rd_row_sample_add(rd_row_sample *self, const rd_cells *row, size_t line);
void rd_row_sample_survey(rd_row_sample *self, const rd_heading *heading,
                          const rd_table_reader *reader);
void rd_row_sample_release(rd_row_sample *self);

/* A table, as far as that decides what its names mean. */
typedef struct {
    rd_table_reader *reader;
    const rd_heading *heading;
    const rd_row_sample *sample;
    bool *taken; /* for each column, whether it has a role */

    bool has_moduli, has_raw_phase, has_flow;
    bool is_tensile;      /* the table is of extension, and not of shear */
    bool seeks_witnesses; /* and no longer the method's own roles */
    bool reads_waveforms; /* of the points, and not the points' own values */
} rd_matcher;

/* To release. */
rd_matcher rd_matcher_of(rd_table_reader *reader, const rd_heading *heading,
                         const rd_row_sample *sample);
void rd_matcher_release(rd_matcher *self);
/* A column's label, with the unit that its numbers show to be meant. It owns nothing. */
rd_label rd_matcher_label(const rd_matcher *self, size_t column);

typedef struct {
    size_t column, rival, runner_up; /* the best; one as good; the next. RD_NO_COLUMN for none */
    size_t misfit;                   /* one whose name fits, and whose unit does not */
    bool misfit_is_usual;
} rd_match;

#define RD_NO_MATCH ((rd_match){RD_NO_COLUMN, RD_NO_COLUMN, RD_NO_COLUMN, RD_NO_COLUMN, false})

/* Among the columns not yet taken, by the usual names or, if `loosely`, by any. */
rd_match rd_match_role(const rd_matcher *self, const rd_role *role, bool loosely);
/* The column <prefix>_<name> of a parser's "u" or "u95"; RD_NO_COLUMN if there is none. */
size_t rd_match_uncertainty(const rd_matcher *self, const rd_column_parser *parser,
                            const char *prefix);
/* The user's column. Fails if there is none, or several, which sets `is_ambiguous`. */
bool rd_match_choice(const rd_matcher *self, const rd_column_choice *choice, size_t *column,
                     bool *is_ambiguous, rd_error *error);
