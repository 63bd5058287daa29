/* Puts a table's rows on the even grid of a card's clock. Any thread but the real-time one. */
#pragma once

#include "base/dataset.h"

typedef struct {
    size_t count;
    double start, step;
    /* As many rows that a spline runs through, and their times. NULL if the rows are the grid. */
    size_t *rows;
    double *times;
} rd_grid;

/* Fails on time that runs backwards or has a hole. */
bool rd_grid_plan(rd_grid *self, const rd_dataset *table, rd_error *error);
void rd_grid_release(rd_grid *self);

/* A column's values on the grid, to free(). Around `edges` the curve must not overshoot. */
double *rd_grid_sample(const rd_grid *self, const double *column, bool edges);
