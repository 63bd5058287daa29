/* A table of made-up rows, and what a method makes of it. */
#pragma once

#include "tests/coverage/trial.h"

enum { RD_SHEET_COLUMNS = 8 };

/* Starts as {.roles = {...}}. */
typedef struct {
    const char *roles[RD_SHEET_COLUMNS];
    double *columns[RD_SHEET_COLUMNS];
    size_t rows, capacities[RD_SHEET_COLUMNS];
    char **liquids; /* optional: a column of text */
} rd_sheet;

#define RD_SHEET_ADD(sheet, ...) rd_sheet_add(sheet, (const double[RD_SHEET_COLUMNS]){__VA_ARGS__})
void rd_sheet_add(rd_sheet *self, const double row[RD_SHEET_COLUMNS]);

/* Uses up the sheet. The transcript is to release. */
void rd_sheet_analyze(rd_sheet *self, const char *method, const char *yaml, rd_transcript *results);

typedef bool rd_sheet_analysis(const rd_settings *settings, const rd_datasets *tables,
                               rd_sink *sink, rd_error *error);
void rd_sheet_analyze_with(rd_sheet *self, rd_sheet_analysis *analyze, const char *yaml,
                           rd_transcript *results);
