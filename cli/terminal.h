/* Fitting text to the width of a terminal. */
#pragma once

#include <stdio.h>

/* In characters. A file or a pipe has INT_MAX, so that what scripts read never depends on a window.
 */
int rd_terminal_width(FILE *stream);

/* The characters in UTF-8 text; 0 for NULL. */
int rd_text_width(const char *text);

/* Writes `text` and a newline, from column `indent` on, to which further lines are indented. */
void rd_terminal_wrap(FILE *stream, int indent, const char *text);
