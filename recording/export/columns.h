/*
 * Messages as rows of a table. A Quantity is the columns `name`, `u_name` and `u95_name`. What lies
 * inside another field has a dotted name, such as harmonics.3.stress_ratio. One thread at a time.
 */
#pragma once

#include "base/error.h"
#include "proto/reflection.h"

/* As many as a spreadsheet has. */
enum { RD_MAX_EXPORT_COLUMNS = 16384 };

typedef enum {
    RD_CELL_NUMBER,
    RD_CELL_INTEGER,
    RD_CELL_FLAG,
    RD_CELL_TEXT, /* a list of texts is joined by "; " */
    RD_CELL_NUMBERS,
} rd_cell_kind;

typedef struct {
    char *name;
    const char *unit;            /* SI; "" if it has none */
    const rd_field_notes *notes; /* NULL if it is no field */
    bool nested, is_uncertainty;
    bool is_main; /* the table for people shows it */

    /* Its cell in the row that was last taken. Pointers hold as long as that row's message. */
    bool filled;
    rd_cell_kind kind; /* the same in all payloads of one type */
    double number;
    int64_t integer; /* also of a flag */
    char *text;
    const double *numbers;
    size_t number_count;
} rd_export_column;

/* In the order in which they first had a value. Zeroed, there are none. */
typedef struct {
    rd_export_column *items;
    size_t count, capacity;
    void *index, *labels;
} rd_export_columns;

/*
 * Fills the cells from an envelope and its payload, adding the columns that are new. The texts
 * may be NULL. Bytes are left out. Fails past RD_MAX_EXPORT_COLUMNS.
 */
bool rd_export_columns_take(rd_export_columns *self, const Rheodaq__V1__Envelope *envelope,
                            const char *sample, const char *incomplete, rd_error *error);

void rd_export_columns_release(rd_export_columns *self);

/* Makes a user's text fit to name a column, a dataset or a group, by turning signs into "_". */
void rd_export_make_name(char *text);
