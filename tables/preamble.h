/* Tells rows of data from the lines of text above them, and finds names and units among those. */
#pragma once

#include "tables/reader.h"

enum { RD_PREAMBLE_DEPTH = 32 };

/* One line, as it would serve over rows of `width` cells. */
typedef struct {
    char *text;
    size_t line;
    bool is_comment;
    bool is_set_apart; /* by a blank line or a title */

    size_t width; /* 0 until the rest is worked out */
    rd_heading heading;
    size_t filled, known, numerals; /* cells: not empty; that name a quantity; with a number */
    bool is_cut_otherwise;          /* than the rows are */
    bool is_in_words;               /* cut at spaces, so that only the count confirms it */
    bool is_units;
} rd_preamble_line;

/* Starts as {0}. Keeps only the last lines. */
typedef struct {
    rd_preamble_line lines[RD_PREAMBLE_DEPTH];
    size_t count;
    bool after_blank;
} rd_preamble;

void rd_preamble_add(rd_preamble *self, const char *text, size_t line, bool is_comment);
void rd_preamble_clear(rd_preamble *self);

/* The line that best names the columns of `row`, or else gives their units; NULL if none does. */
rd_preamble_line *rd_preamble_names(rd_preamble *self, const rd_table_reader *reader,
                                    const rd_cells *row);
/* The row of units under `names`; NULL if there is none. */
const rd_preamble_line *rd_preamble_units(rd_preamble *self, const rd_table_reader *reader,
                                          const rd_preamble_line *names);
/* Whether a line under `names` says more of the columns, without being their units. */
bool rd_preamble_qualifies(const rd_preamble *self, const rd_preamble_line *names);
/* Counts the lines under `names` that may have been meant as rows. */
void rd_preamble_count_strays(const rd_preamble *self, const rd_preamble_line *names,
                              rd_occurrences *strays);
/* The line above `names`, if it is a title; else NULL. */
const char *rd_preamble_title(rd_preamble *self, const rd_table_reader *reader,
                              const rd_preamble_line *names);

typedef struct {
    const rd_heading *heading; /* that the row would come under; NULL if there is none */
    bool is_first;             /* it would be the first under it */
    bool follows_labels;       /* the rows above begin with text */
} rd_row_context;

/* Whether a line that is not blank is a row of data. */
bool rd_row_is_data(const rd_cells *cells, const rd_table_reader *reader, rd_row_context context);
