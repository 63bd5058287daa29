#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void rd_error_set(rd_error *error, const char *format, ...)
{
    if (!error)
        return;
    rd_error fresh; /* the arguments may point into the old message */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.message, sizeof fresh.message, format, arguments);
    va_end(arguments);
    memcpy(error->message, fresh.message, strlen(fresh.message) + 1);
}

void rd_error_prefix(rd_error *error, const char *format, ...)
{
    if (!error)
        return;
    char place[sizeof error->message / 2];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(place, sizeof place, format, arguments);
    va_end(arguments);
    rd_error_set(error, "%s: %s", place, error->message);
}
