/* A grid of cells, turned into lines with tabs so that it is read as any text is. */
#pragma once

#include <stdint.h>

#include "tables/container.h"

enum { RD_MAX_SHEETS = 1000, RD_MAX_SHEET_ROWS = 1 << 20, RD_MAX_UNPACKED_MIB = 2048 };

/* What a cell's format says that its number is. */
typedef enum { RD_AS_NUMBER, RD_AS_PERCENT, RD_AS_CLOCK, RD_AS_DATE } rd_number_style;

/* Texts by their number. Starts as {0}. */
typedef struct {
    char *bytes;
    uint32_t *starts;
    size_t size, capacity, count, start_capacity;
} rd_text_pool;

bool rd_text_pool_add(rd_text_pool *self, const char *text, rd_error *error);
/* NULL past the last. */
const char *rd_text_pool_at(const rd_text_pool *self, size_t index);

/* What the sheets of a workbook share. Starts as {reader}. */
typedef struct {
    rd_table_reader *reader;
    rd_text_pool texts;
    bool counts_from_1904;
    size_t sheet_count;
    double unpacked, written; /* bytes: from the file, and in lines */

    uint8_t *format_styles; /* for each format's number: its style and 1, or 0 if it is built in */
    uint16_t *cell_formats; /* for each style of cell: its format's number */
    size_t cell_format_count, cell_format_capacity;
} rd_workbook;

void rd_workbook_define_format(rd_workbook *self, uint16_t number, const char *code);
void rd_workbook_add_cell_format(rd_workbook *self, uint16_t number);
rd_number_style rd_workbook_style(const rd_workbook *self, size_t cell_format);
/* Counts bytes that are, or are about to be, unpacked. Fails past the limit. */
bool rd_workbook_unpack(rd_workbook *self, double size, rd_error *error);
void rd_workbook_release(rd_workbook *self);

/* Starts as {book, next_row}. */
typedef struct rd_sheet rd_sheet;
struct rd_sheet {
    rd_workbook *book;
    /* Puts the cells of one row from left to right, and sets `row`; leaves it 0 after the last. */
    bool (*next_row)(rd_sheet *self, rd_error *error);
    size_t row;             /* from 1 */
    rd_occurrences unsaved; /* formulas without a value */

    char *line;
    size_t length, capacity, column, last_row;
    bool is_waiting; /* for the blank line that stands for the rows before it */
};

/* Columns count from 0. */
void rd_sheet_put_text(rd_sheet *self, size_t column, const char *text);
/* `stored` is the number as the file spells it, or NULL. */
void rd_sheet_put_number(rd_sheet *self, size_t column, double value, const char *stored,
                         rd_number_style style);
/* Reads its tables. The name is left out of their titles if the workbook has only this sheet. */
bool rd_sheet_read(rd_sheet *self, const char *name, rd_error *error);
