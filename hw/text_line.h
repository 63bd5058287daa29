/* Lines of text from a device, and the numbers in them. All of it is real-time safe. */
#pragma once

#include "settings/settings.h"

enum { RD_MAX_TEXT_LINE = 4096, RD_MAX_FIELDS = 64, RD_QUOTE_SIZE = 48 };

/* Gathers bytes into lines, which CR or LF ends. Starts as {0}. */
typedef struct {
    char text[RD_MAX_TEXT_LINE + 1];
    size_t length;
    bool is_whole;
    bool is_skipping; /* until the next line begins */
} rd_line_buffer;

/*
 * Returns whether `text` now holds a line that is not empty. An endless line is given once, as soon
 * as it has RD_MAX_TEXT_LINE bytes.
 */
bool rd_line_buffer_add(rd_line_buffer *self, char byte);

typedef struct {
    rd_name name, unit; /* printable; "" if the line gives none */
    unsigned position;  /* from 1; a unit or a word between two commas takes a position too */
    double value;       /* NaN for nan, inf, ovf and null */
    double step;        /* the worth of its last digit */
    double stamp;       /* Teleplot's time; NaN without one */
} rd_text_field;

typedef struct {
    enum {
        RD_LINE_COMMENT, /* or blank */
        RD_LINE_WORDS,   /* without a number */
        RD_LINE_NUMBERS,
        RD_LINE_GARBAGE,
        RD_LINE_TOO_LONG, /* in bytes or in fields */
    } kind;
    bool is_teleplot, begins_with_word;
    unsigned positions;
    size_t count;
    rd_text_field fields[RD_MAX_FIELDS];
} rd_text_line;

/* `text` has a 0 after its `length` bytes. */
void rd_text_line_parse(rd_text_line *self, const char *text, size_t length);

/* Copies what fits, with ? for each byte that a terminal or a quoted string might act on. */
void rd_quote(char *to, size_t size, const char *text, size_t length);
