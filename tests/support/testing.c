#include "tests/support/testing.h"

void rd_test_near(double actual, double expected, double tolerance, const char *name,
                  const char *file, int line)
{
    if (fabs(actual - expected) <= tolerance)
        return;
    print_error("%s is %.15g, not %.15g within %.3g\n", name, actual, expected, tolerance);
    _fail(file, line);
}

void rd_test_contains(const char *text, const char *part, const char *file, int line)
{
    if (text && strstr(text, part))
        return;
    print_error("\"%s\" lacks \"%s\"\n", text ? text : "(null)", part);
    _fail(file, line);
}

void rd_test_succeeds(bool succeeded, const rd_error *error, const char *file, int line)
{
    if (succeeded)
        return;
    print_error("%s\n", error->message);
    _fail(file, line);
}
