/* Lines for the user on standard error. Never from the real-time thread. */
#pragma once

#include "base/error.h"

RD_PRINTF(1) void rd_log_info(const char *format, ...);
/* Said once, however often it is asked for. */
RD_PRINTF(1) void rd_log_note(const char *format, ...);
RD_PRINTF(1) void rd_log_error(const char *format, ...);
/* While there is only one thread. Hands each note that is said to `copy` too, unless it is NULL. */
void rd_log_copy_notes(void (*copy)(void *context, const char *note), void *context);

/* A line that the next one replaces. Returns false, and shows nothing, unless on a terminal. */
RD_PRINTF(1) bool rd_log_passing(const char *format, ...);
void rd_log_passing_clear(void);
/* One thread. Shows so how much of some work is done, from 0 to 1, once it has lasted 0.5 s. */
void rd_log_progress(const char *work, double done);

/* Turns control characters into spaces, so that text from a file or a peer stays one plain line. */
void rd_make_printable(char *text);
