#include "base/number.h"

#include <stdio.h>
#include <stdlib.h>

#include "tests/support/testing.h"

RD_TEST(marks_and_groups)
{
    static const struct {
        const char *text, *rest;
        double value;
        bool doubtful;
    } CASES[] = {
        {"1,5 Pa", " Pa", 1.5, false},  {"1,234", "", 1.234, true},
        {"0,234", "", 0.234, false},    {"1,234E+00", "", 1.234, false},
        {"1,234.5", "", 1234.5, false}, {"1.234.567", "", 1234567, false},
        {"1 234,5", "", 1234.5, false}, {"−2e−3", "", -0.002, false},
        {"1.301.5", ".5", 1.301, true}, {"3eV", "eV", 3, false},
    };
    for (size_t i = 0; i < RD_COUNT(CASES); i++) {
        rd_number number;
        assert_string_equal(CASES[i].text + rd_number_scan(CASES[i].text, &number), CASES[i].rest);
        assert_near(number.value, CASES[i].value, 0);
        assert_int_equal(number.doubtful, CASES[i].doubtful);
    }
}

RD_TEST(every_number_is_rounded_as_strtod_rounds_it)
{
    unsigned short seed[3] = {1, 2, 3};
    for (int trial = 0; trial < 200000; trial++) {
        char text[64];
        snprintf(text, sizeof text, "%.*f%lde%ld", trial % 14, erand48(seed), nrand48(seed),
                 nrand48(seed) % 60 - 30);
        rd_number number;
        assert_int_equal(rd_number_scan(text, &number), strlen(text));
        assert_near(number.value, strtod(text, NULL), 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(marks_and_groups),
        cmocka_unit_test(every_number_is_rounded_as_strtod_rounds_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
