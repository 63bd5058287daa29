#include "methods/common/problems.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"

enum { MOST_TOLD = 10 };

void rd_problem(rd_problems *self, const char *source, size_t line, const char *format, ...)
{
    rd_error problem;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem.message, sizeof problem.message, format, arguments);
    va_end(arguments);
    if (self->count == MOST_TOLD || strcmp(problem.message, self->last_cause.message) == 0) {
        self->untold++;
        return;
    }
    self->last_cause = problem;
    if (source)
        rd_error_prefix(&problem, "%s:%zu", source, line);
    if (self->count++ == 0)
        self->first = problem;
    else
        rd_log_note("%s", problem.message);
}

bool rd_problems_close(const rd_problems *self, rd_error *error)
{
    if (self->untold)
        rd_log_note("%zu more rows or cells could not be used either", self->untold);
    return self->count == 0 || rd_fail(error, "%s", self->first.message);
}
