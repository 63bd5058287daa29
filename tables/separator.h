/* Tells from a file's first lines what separates its cells. */
#pragma once

#include "tables/lines.h"

/* The text after a comment's mark; NULL if the line is no comment. */
const char *rd_comment_text(const char *line, char separator);

/* Whether the first cell that is not empty looks like a bare number. Quick, and so not sure. */
bool rd_line_leads_with_number(const char *line, char separator);

/* Looks ahead at the first `count` lines. A tab if they have but one column. */
char rd_separator_find(rd_lines *lines, size_t count);
