/*
 * Text as it is saved: UTF-8, UTF-16 or UTF-32 with or without a mark, Latin-1 or Windows-1252, and
 * any line ending. Any thread but the real-time one.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

#include "base/error.h"

enum { RD_MAX_LINE_SIZE = 4 << 20 };

/* UTF-8 in which every line ends in \n, to free(). NULL if the bytes are no text. */
char *rd_text_decode(const char *bytes, size_t size, size_t *length, rd_error *error);

/* Gives a file's lines one by one, in memory that does not grow with the file. */
typedef struct rd_text_reader rd_text_reader;

rd_text_reader *rd_text_reader_create(FILE *file);
void rd_text_reader_destroy(rd_text_reader *self);

/* The file's first bytes, up to 64 KiB, as they are. They hold until the first line is asked for.
 */
const char *rd_text_reader_head(rd_text_reader *self, size_t *size);
/* The next line in UTF-8 without its ending, valid until the next call; NULL after the last. */
bool rd_text_reader_next(rd_text_reader *self, char **line, rd_error *error);
/* As far as the lines so far show it. */
const char *rd_text_reader_encoding(const rd_text_reader *self);

/* Whether wide text ended in a byte too many, which was passed over. */
bool rd_text_reader_has_stray_byte(const rd_text_reader *self);

/* Cuts white space, the typographic kinds too, from both ends, in place. */
char *rd_text_trim(char *text);
/* Turns the typographic spaces of pasted text into plain ones, in place. Returns the length. */
size_t rd_text_plain_spaces(char *text);

/* The bytes to insert, delete or replace, within the first 128 of each. */
size_t rd_edit_distance(const char *a, const char *b);

/* Whether `typed` is near enough to `word` that it is worth suggesting. */
bool rd_is_misspelling(const char *typed, const char *word);
