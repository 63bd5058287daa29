/* What all parts of the reader share while one file is read. */
#pragma once

#include "tables/cells.h"
#include "tables/choices.h"
#include "tables/instruments.h"

enum { RD_MAX_TABLES = 10000 };

/* How often something happened, and on which line first. */
typedef struct {
    size_t count, line;
} rd_occurrences;

static inline void rd_occur(rd_occurrences *self, size_t line)
{
    if (self->count++ == 0)
        self->line = line;
}

typedef struct {
    const char *source;
    const rd_table_request *request;
    rd_choices choices;
    const rd_table_viewer *viewer; /* NULL unless the file is only to be described */
    rd_datasets *tables;

    const char *step;   /* the settings table.*, and `frequency` */
    char decimal;       /* 0 if it is to be found */
    double sample_rate; /* NaN if not stated */
    double frequency;   /* the same */

    rd_lines *lines; /* NULL for a recording */
    const rd_instrument *instrument;
    char separator;   /* 0 if the file is not cut into cells */
    bool has_mark[2]; /* some number surely has a decimal point, or comma */

    size_t steps, picked, kept;
    size_t first_table; /* of this file, in `tables` */
    bool has_waveforms; /* of points; no other step is then read */
    rd_error unfit;     /* why the first table that was left out was; "" if none was */
    rd_error titles;    /* of the steps, for a message */
    rd_cells notes;     /* each to free() */
} rd_reading;

/* Keeps a note until the file has been read, unless it has the same already. */
RD_PRINTF(2) void rd_reading_note(rd_reading *self, const char *format, ...);
/* Notes "3 rows <what> (the first on line 7)", unless there were none. */
void rd_reading_note_count(rd_reading *self, rd_occurrences occurrences, const char *noun,
                           const char *what);
/* Logs the notes if `aloud`, and drops them. */
void rd_reading_end_notes(rd_reading *self, bool aloud);

/* NULL if the method has no such role. */
const rd_role *rd_reading_role(const rd_reading *self, const char *name);
