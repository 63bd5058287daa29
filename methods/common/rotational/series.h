/* Signals against time, from a table or from a live trace. Not for the real-time thread. */
#pragma once

#include "dsp/frequency.h"
#include "dsp/sample_fit.h"
#include "methods/common/rotational/trace.h"

/* A view: it owns nothing. The columns are those of a trace, and NULL where there is none. */
typedef struct {
    const double *times;
    size_t rows;
    const double *columns[RD_COLUMNS];
    double time_offsets[RD_COLUMNS];
    bool clipped[RD_COLUMNS];
} rd_series;

rd_series rd_series_of_trace(const rd_trace *trace);

/* Fails, naming the line, on a cell without a number. The times are unchecked, and may be NULL. */
bool rd_series_of_table(rd_series *self, const rd_dataset *table, const rd_rotational_setup *setup,
                        rd_error *error);
/* Fails unless there are times that advance. The series begins at the table's `first_row`. */
bool rd_series_check_times(const rd_series *self, const rd_dataset *table, size_t first_row,
                           rd_error *error);
bool rd_column_is_finite(const rd_dataset *table, const char *role, rd_error *error);

rd_series rd_series_part(const rd_series *self, size_t first, size_t end);
/* The first row that is not before `time`, or `rows`. */
size_t rd_series_row_at(const rd_series *self, double time);
/* The rows from `start` on, for `duration`, allowing for rounded times. */
rd_series rd_series_span(const rd_series *self, double start, double duration);
/* The mean step, and the span with one such step added. */
double rd_series_step(const rd_series *self);
double rd_series_duration(const rd_series *self);
/* Over the cells that hold a number; NaN if there are none. */
double rd_series_mean(const rd_series *self, size_t column);
/* The load and the motion. It points into `self`. */
rd_samples rd_series_pair(const rd_series *self);

/* From whichever of the two tells it better. */
bool rd_series_frequency(const rd_series *self, rd_frequency *found, rd_error *error);
/* Whole cycles in the series, allowing for rounded times and a rounded frequency (in hertz). */
double rd_series_whole_cycles(const rd_series *self, double frequency);
/* The cycles to analyse, after skip_cycles. Fails unless there are `cycles` of them, or one. */
bool rd_series_skip_cycles(rd_series *self, const rd_settings *settings, double frequency,
                           rd_error *error);
/* Marks the load or the motion clipped if its peaks are flatter than rounding can make them. */
void rd_series_find_clipping(rd_series *self);
/* Whether one sample of the column stands out of its neighbours far more than any other does. */
bool rd_series_has_spike(const rd_series *self, size_t column);
/* A column's least and greatest value, if it is so noisy that only clipping repeats them; or NaN.
 */
void rd_series_find_rails(const rd_series *self, size_t column, double rails[2]);

/* Calls `analyze` on each table, and says in an error which one failed. */
typedef bool rd_table_analysis(const rd_settings *settings, const rd_dataset *table, void *context,
                               rd_error *error);
bool rd_each_table(const rd_settings *settings, const rd_datasets *tables,
                   rd_table_analysis *analyze, void *context, rd_error *error);

/*
 * Where evenly spaced times were printed with so few digits that rows share them, points the series
 * at the even ones, and returns those to free(). Otherwise NULL.
 */
double *rd_series_restore_times(rd_series *self);

/* The same for a series without times, whose rows are even steps at `frequency`, in hertz. */
double *rd_series_invent_times(rd_series *self, double frequency, rd_error *error);
