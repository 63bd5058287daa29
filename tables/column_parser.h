/* Where one role's values come from, and how its cells become numbers in SI. */
#pragma once

#include <stdint.h>
#include <time.h>

#include "base/units.h"
#include "tables/reader.h"

#define RD_NO_COLUMN SIZE_MAX

typedef enum {
    RD_USED,    /* by the method */
    RD_DERIVED, /* the same, but it has no column, and follows from the sources */
    RD_SOURCE,
    RD_WITNESS, /* only compared with the others, and so never a cause for refusal */
} rd_column_use;

typedef struct {
    const rd_role *role; /* NULL for a column that is only described */
    bool is_uncertainty, is_text;
    bool is_u95; /* an uncertainty that is the half-width of a 95 % interval */
    /* RD_NO_COLUMN for a count of the rows, which `unit` makes a clock or constant. */
    size_t column;
    rd_column_use use;
    bool is_signal; /* sampled in time, so that a row without it is a gap */

    rd_unit unit;
    char *unit_text;  /* NULL if the file gives none */
    bool is_typed;    /* the user gave it */
    bool is_mended;   /* the rest of the table showed what it is */
    bool is_relative; /* an uncertainty, as a share of the value before it */
    char grouping;    /* the mark that sets off thousands in 1,234; 0 to take it as decimal */
    time_t epoch;     /* of the first date and time; 0 before it */

    bool has_mark[2];           /* as in rd_sampled_column, but of all rows */
    bool has_whole;             /* such as 987, which 1.234 may continue */
    rd_occurrences doubtful[2]; /* numbers like 1.234, and like 1,234 */
    double doubtful_value[2];
    rd_occurrences missing; /* cells such as NaN */
    size_t values;
} rd_column_parser;

/*
 * Sets the unit from what the user typed (or NULL), the label, or the first cell. Fails if that is
 * no unit of the role.
 */
bool rd_column_parser_set_unit(rd_column_parser *self, const char *typed, const rd_label *label,
                               const char *first, rd_error *error);

/* NaN for a cell that is empty or missing. Fails on other text. */
bool rd_column_parser_read(rd_column_parser *self, const char *cell, size_t line, double *value,
                           rd_error *error);

/* Once all rows are read: fails unless the file shows what the mark in 1,234 is. */
bool rd_column_parser_check_marks(const rd_column_parser *self, const rd_table_reader *reader,
                                  rd_error *error);

/* Whether the name says that its "per second" counts radians, not cycles or turns. */
bool rd_label_counts_radians(const rd_label *label);
