/* What all parts of the reader share while one file is read. */
#pragma once

#include "tables/heading.h"
#include "tables/instruments.h"
#include "tables/table.h"

/* The user's --column ROLE=NAME|NUMBER[:UNIT]. */
typedef struct {
    const rd_role *role;
    bool is_uncertainty;
    const char *whole; /* all after the "=", since a name may hold a colon */
    char *name;
    const char *unit; /* NULL if none is given */
    size_t number;    /* from 1; 0 if it is no number */
    bool is_none;     /* the role is to have no column */
} rd_column_choice;

typedef struct {
    rd_column_choice *items;
    size_t count;
} rd_column_choices;

/* Release `self` even if this fails. */
bool rd_choices_parse(rd_column_choices *self, const rd_table_request *request, rd_error *error);
void rd_choices_release(rd_column_choices *self);

/* NULL if the user made none. */
const rd_column_choice *rd_choice_for(const rd_column_choices *self, const rd_role *role,
                                      bool is_uncertainty);
/* How well a label fits the chosen name: 3 with all of `whole`, 2 exactly, 1 nearly, or 0. */
int rd_choice_fit(const rd_column_choice *self, const rd_label *label);

enum { RD_MAX_TABLES = 10000, RD_MAX_VALUES = 50000000 };

/* How often something happened, and on which line first. */
typedef struct {
    size_t count, line;
} rd_occurrences;

static inline void rd_occurrences_add(rd_occurrences *self, size_t line)
{
    if (self->count++ == 0)
        self->line = line;
}

typedef struct {
    const char *source;
    const rd_table_request *request;
    rd_column_choices choices;
    const rd_table_viewer *viewer; /* NULL unless the file is only to be described */
    rd_datasets *tables;

    const char *step; /* the settings table.*, and `frequency` */
    const char *step_name;
    char decimal;       /* 0 if it is to be found */
    double sample_rate; /* NaN if not stated */
    double frequency;   /* the same */

    double temperature; /* the same; it overrules the file */
    double room;        /* for so many more values */

    const char *container; /* its name; NULL for text, and for our own results */
    rd_text_reader *text;
    rd_table_lines *lines; /* NULL where there are none */
    const char *sheet;     /* the name of the open one; NULL unless there are several */
    bool is_recording;
    bool is_grid;      /* no cell can have slipped from under its name */
    bool is_extension; /* the file says so outside its tables */
    const rd_instrument *instrument;
    char separator;   /* 0 if the file is not cut into cells */
    bool has_mark[2]; /* some number surely has a decimal point, or comma */

    size_t steps, picked, kept;
    size_t first_table; /* of this file, in `tables` */
    bool has_waveforms; /* of points; no other step is then read */
    rd_error unfit;     /* why the likeliest table that was left out was */
    size_t unfit_names; /* how many of that table's names are known */
    rd_error titles;    /* of the steps, for a message */
    rd_cells notes;     /* each to free() */
} rd_table_reader;

/* Keeps a note until the file has been read, unless it has the same already. */
RD_PRINTF(2) void rd_reader_note(rd_table_reader *self, const char *format, ...);
/* Notes "3 rows <what> (the first on line 7)", unless there were none. */
void rd_reader_note_count(rd_table_reader *self, rd_occurrences occurrences, const char *noun,
                          const char *what);
/* Logs the notes if `aloud`, and drops them. */
void rd_reader_end_notes(rd_table_reader *self, bool aloud);

/* NULL if the method has no such role. */
const rd_role *rd_reader_role(const rd_table_reader *self, const char *name);
/* Whether the method computes moduli from waveforms. */
bool rd_reader_takes_oscillations(const rd_table_reader *self);
