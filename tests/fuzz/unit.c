/* Any text gives a finite quantity or a message, and a number is read as strtod reads it. */
#include <math.h>

#include "base/number.h"
#include "base/units.h"
#include "tests/fuzz/fuzzing.h"

static const char *const UNITS[] = {"1",   "K",     "delta_K", "rad/s", "Hz",
                                    "N.m", "kg.m2", "Pa.s",    "m3/s",  "rad/(N.m)"};

static void check_number(const char *text)
{
    rd_number number;
    size_t length = rd_number_scan(text, &number);
    char *end;
    double expected = strtod(text, &end);
    if (length && length == (size_t)(end - text))
        rd_require(number.value == expected);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    const char *si_unit = UNITS[data[0] % RD_COUNT(UNITS)];
    char *text = rd_allocate(size, 1);
    memcpy(text, data + 1, size - 1);
    check_number(text);

    rd_error error = {""};
    rd_unit unit;
    if (rd_unit_parse(text, si_unit, &unit, &error))
        rd_require(isnormal(unit.scale) && isfinite(unit.offset));
    else
        rd_require(*error.message);
    double value;
    bool has_unit;
    if (rd_quantity_parse(text, si_unit, &value, &has_unit, &error))
        rd_require(isfinite(value));
    free(text);
    return 0;
}
