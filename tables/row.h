/* Tells rows of data from the lines of text around them, and checks that they fit their names. */
#pragma once

#include "tables/heading.h"
#include "tables/reading.h"

typedef struct {
    const rd_heading *heading; /* that the row would come under; NULL if there is none */
    bool is_first;             /* it would be the first under it */
    bool follows_labels;       /* the rows above begin with text */
} rd_row_setting;

/* Whether a line that is not blank is a row of data. */
bool rd_row_is_data(const rd_cells *cells, const rd_reading *reading, rd_row_setting setting);

/* Fails if the cells may have slipped from under their names. Counts any that have no name. */
bool rd_row_check(const rd_cells *row, const rd_cells *first, const rd_heading *heading,
                  const rd_reading *reading, bool *has_extra, rd_error *error);
