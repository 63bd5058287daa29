/* Lines for the user on standard error. Never from the real-time thread. */
#pragma once

#include "base/error.h"

RD_PRINTF(1) void rd_log_info(const char *format, ...);
/* Said once, however often it is asked for. */
RD_PRINTF(1) void rd_log_note(const char *format, ...);
RD_PRINTF(1) void rd_log_error(const char *format, ...);

/* Turns control characters into spaces, so that text from a file or a peer stays one plain line. */
void rd_make_printable(char *text);
