/* A table's first rows, held back to see what its columns hold. */
#pragma once

#include "tables/heading.h"
#include "tables/reading.h"

enum { RD_SAMPLE_ROWS = 256 };

typedef struct {
    const char *first; /* the first cell that has a value; NULL if none has */
    bool in_waveform;  /* it goes on in the rows that follow a point */
    bool has_mark[2];  /* a number surely has a decimal point, or comma */
    char grouping;     /* the mark that surely sets off thousands; 0 if none does */
} rd_sampled_column;

/* Starts as {0}. */
typedef struct {
    rd_cells rows[RD_SAMPLE_ROWS];
    size_t lines[RD_SAMPLE_ROWS];
    size_t count, bytes;
    bool is_whole; /* the table has no more rows */

    rd_sampled_column *columns; /* these three once it is surveyed */
    size_t width;
    size_t point_column; /* filled on the first row of each waveform; SIZE_MAX without those */
} rd_sample;

/* Copies the row. Returns whether there is room for another. */
bool rd_sample_add(rd_sample *self, const rd_cells *row, size_t line);
void rd_sample_survey(rd_sample *self, const rd_heading *heading, const rd_reading *reading);
void rd_sample_release(rd_sample *self);

/* Whether a column by one of the role's usual names has values. */
bool rd_sample_has(const rd_sample *self, const rd_heading *heading, const char *role);
