/* The kinds of file that hold tables. A new one costs its reader, and a line in table.c. */
#pragma once

#include "tables/reader.h"

enum { RD_MAX_PIPE_MIB = 512, RD_MAX_PIPE_LINES = 20000000 };

typedef struct {
    const char *path; /* NULL for standard input */
    FILE *stream;     /* stands after `head` */
    double size;      /* 0 if it is unknown, as for a pipe */
    const char *head; /* its first bytes; they hold until a line is looked at */
    size_t head_size;
    rd_table_lines *lines;
} rd_table_file;

typedef struct {
    /* May look ahead at the lines, but takes none. */
    bool (*is_own)(const rd_table_file *file);
    bool (*read)(rd_table_reader *reader, const rd_table_file *file, rd_error *error);
} rd_container;

extern const rd_container rd_recording_container, rd_xlsx_container, rd_xls_container,
    rd_sound_container, rd_json_container, rd_json_lines_container, rd_text_container;

/* Whether the file has these bytes at `offset`. */
bool rd_table_file_has(const rd_table_file *self, size_t offset, const char *bytes);
/* A descriptor to close(), at the start of the file or of a pipe's copy; -1 on failure. */
int rd_table_file_reopen(const rd_table_file *self, rd_error *error);
/* All of the file, to free(); NULL if it is larger than `most_mib`. */
char *rd_table_file_load(const rd_table_file *self, int most_mib, size_t *size, rd_error *error);

/* Finds the tables among the reader's lines. With `file`, it shows its progress. */
bool rd_scan_lines(rd_table_reader *reader, const rd_table_file *file, rd_error *error);
