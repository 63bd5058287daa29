/* What went wrong, as one line for the user: the cause, then the mend. */
#pragma once

#include <stdbool.h>

#define RD_PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))
#define RD_COUNT(array) (sizeof(array) / sizeof((array)[0]))

typedef struct {
    char message[768];
} rd_error;

/* Ends the message of an order that did nothing, and may succeed in a moment. */
#define RD_TRY_AGAIN ", and try again"

/* Any thread but the real-time one. `error` may be NULL. */
RD_PRINTF(2) void rd_error_set(rd_error *error, const char *format, ...);

/* Puts "where: " before the message. */
RD_PRINTF(2) void rd_error_prefix(rd_error *error, const char *format, ...);

#define RD_OUT_OF_MEMORY "out of memory"

/* For `return rd_fail(error, ...)`. Macros, so that static analysis sees the false. */
#define rd_fail(...) (rd_error_set(__VA_ARGS__), false)
#define rd_fail_at(...) (rd_error_prefix(__VA_ARGS__), false)
