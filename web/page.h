/*
 * The HTML that the live page and reports share: one document with its style, the schema and the
 * plotting code inside. Any thread but the real-time one.
 */
#pragma once

#include <jansson.h>
#include <stdio.h>

void rd_page_begin(FILE *stream);

/* Each adds a block of JSON that scripts find by its `kind`. No text in it can end the block. */
void rd_page_add_line(FILE *stream, const char *kind, const char *line);
void rd_page_add_json(FILE *stream, const char *kind, const json_t *value);

/* `script` runs after the shared ones, and fills the page. */
void rd_page_end(FILE *stream, const char *script);
