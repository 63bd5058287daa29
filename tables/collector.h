/* Gathers rows into a dataset, by a binding. */
#pragma once

#include "tables/binding.h"

/* Starts as {binding}. */
typedef struct {
    rd_binding *binding;
    rd_dataset table; /* a column for each parser, once it has a row */
    size_t capacity, run_capacity, gap_capacity;
    size_t seen;               /* rows, the skipped ones too */
    rd_occurrences skipped;    /* rows that lack a value they must have */
    rd_occurrences incomplete; /* or one that they need */
    rd_occurrences bad;        /* rows with a cell that is no number */
    rd_error first_bad;
} rd_collector;

/*
 * Cells that `row` leaves empty are taken from `point`, where `sample` has their column outside the
 * waveform. `point` is NULL for a table without waveforms.
 */
void rd_collector_add(rd_collector *self, const rd_cells *row, const rd_cells *point,
                      const rd_row_sample *sample, size_t line);
/* Fails if so many cells are no numbers that the fault lies with their column. */
bool rd_collector_check(const rd_collector *self, rd_error *error);
/* Hands over the rows so far, without a source and title, and starts again. */
rd_dataset rd_collector_take(rd_collector *self);

/* Notes what was assumed or left out. */
void rd_collector_add_notes(rd_table_reader *reader, const rd_heading *heading,
                            const rd_collector *collector);
