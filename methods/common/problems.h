/* What is wrong with a part of the input, while the rest is still worked on. One thread at a time.
 */
#pragma once

#include <stddef.h>

#include "base/error.h"

/* Starts as {0}. */
typedef struct {
    size_t count, untold;
    rd_error first, last_cause;
} rd_problems;

/* The first becomes the error, and the next few with other causes are notes. `source` may be NULL.
 */
RD_PRINTF(4)
void rd_problem(rd_problems *self, const char *source, size_t line, const char *format, ...);
/* Fails if there was any. */
bool rd_problems_close(const rd_problems *self, rd_error *error);
