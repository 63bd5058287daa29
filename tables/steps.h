/* Deals rows to tables, where one heading stands over several steps or kinds of result. */
#pragma once

#include "tables/splitter.h"
#include "tables/step.h"

enum { RD_MAX_OPEN_STEPS = 32 };

/* Starts as {reader}. */
typedef struct {
    rd_table_reader *reader;
    struct {
        char *key;
        bool is_summary;
        rd_table_step *step;
    } open[RD_MAX_OPEN_STEPS];
    size_t count;

    rd_splitter *splitter; /* NULL between tables */
    const rd_heading *heading;
    char *title;
    struct rd_table_block *blocks; /* in its place, where tables stand side by side */
    size_t block_count;
} rd_table_steps;

/* `heading` must stay as it is until the steps are finished or abandoned. */
bool rd_table_steps_add(rd_table_steps *self, const rd_heading *heading, const char *title,
                        const rd_cells *row, size_t line, rd_error *error);
bool rd_table_steps_finish(rd_table_steps *self, rd_error *error);
/* Drops the open tables, as if they had never been. */
void rd_table_steps_abandon(rd_table_steps *self);
