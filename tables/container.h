/* The kinds of file that hold tables. A new one costs its reader, and a line in table.c. */
#pragma once

#include "tables/reader.h"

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

extern const rd_container rd_recording_container, rd_json_lines_container, rd_text_container;
