#include "acq/capillary/problems.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/log.h"

enum { MOST_TOLD = 10 };

void rd_problem(rd_problems *self, const char *source, size_t line, const char *format, ...)
{
    if (++self->count > MOST_TOLD)
        return;
    rd_error problem;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem.message, sizeof problem.message, format, arguments);
    va_end(arguments);
    if (source)
        rd_error_prefix(&problem, "%s:%zu", source, line);
    if (self->count == 1)
        self->first = problem;
    else
        rd_log_note("%s", problem.message);
}

bool rd_problems_close(const rd_problems *self, rd_error *error)
{
    if (self->count > MOST_TOLD)
        rd_log_note("and %zu more problems", self->count - MOST_TOLD);
    return self->count == 0 || rd_fail(error, "%s", self->first.message);
}
