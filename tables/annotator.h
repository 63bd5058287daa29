/* Puts what the reader doubts about a table on the results that come from it. */
#pragma once

#include "base/dataset.h"
#include "proto/builder.h"

typedef struct {
    rd_sink sink; /* for the method */
    rd_sink *next;
    const rd_dataset *focus; /* NULL while the results are of all tables */
    rd_dataset all;          /* only its flags: those of all tables */
} rd_annotator;

/* `self` must stay where it is while the tables are analysed. */
void rd_annotator_begin(rd_annotator *self, rd_datasets *tables, rd_sink *next);
void rd_annotator_end(rd_annotator *self);
