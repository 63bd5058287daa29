/* Gives each of a method's roles its column and unit, or says why that cannot be done. */
#pragma once

#include "tables/match.h"

typedef struct {
    rd_column_parser *parsers; /* an uncertainty directly follows its value */
    size_t count;
    bool reads_waveforms, is_tensile;
    rd_cells doubts; /* each to free(): what would have failed, were the file not only described */
} rd_binding;

typedef enum {
    RD_BOUND,
    RD_UNFIT, /* the table is not for this method, though another of the file may be */
    RD_REFUSED,
} rd_binding_result;

/* Release `self` whatever the result. */
rd_binding_result rd_bind(rd_binding *self, rd_table_reader *reader, const rd_heading *heading,
                          const rd_row_sample *sample, rd_error *error);
void rd_binding_release(rd_binding *self);
