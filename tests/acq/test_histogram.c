#include <stdlib.h>

#include "acq/histogram.h"
#include "base/memory.h"
#include "tests/support/testing.h"

RD_TEST(a_quantile_is_never_too_low_and_within_one_part_in_128)
{
    enum { COUNT = 100000, STEP = 37 };
    static const double FRACTIONS[] = {0.5, 0.99, 0.999, 1};
    rd_histogram *histogram = rd_allocate(1, sizeof *histogram);
    for (int64_t i = 1; i <= COUNT; i++)
        rd_histogram_add(histogram, i * STEP);
    assert_int_equal(rd_histogram_count(histogram), COUNT);
    Rheodaq__V1__Stage stage;
    rd_histogram_summarise(histogram, "wake-up", &stage);
    const double found[] = {stage.median, stage.p99, stage.p999, stage.maximum};
    for (size_t i = 0; i < RD_COUNT(FRACTIONS); i++) {
        int64_t exact = llround(FRACTIONS[i] * COUNT) * STEP;
        assert_in_range(llround(1e9 * found[i]), exact, exact + exact / 128);
    }
    free(histogram);
}

RD_TEST(a_stall_beyond_the_last_bin_is_not_hidden)
{
    const int64_t hour = INT64_C(3600000000000);
    rd_histogram *histogram = rd_allocate(1, sizeof *histogram);
    Rheodaq__V1__Stage stage;
    rd_histogram_summarise(histogram, "wake-up", &stage);
    assert_near(stage.median, 0, 0);
    rd_histogram_add(histogram, -5);
    rd_histogram_add(histogram, hour);
    rd_histogram_summarise(histogram, "wake-up", &stage);
    assert_int_equal(stage.count, 2);
    assert_near(stage.median, 0, 0);
    assert_near(stage.p99, 3600, 1e-9);
    assert_near(stage.maximum, 3600, 1e-9);
    free(histogram);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_quantile_is_never_too_low_and_within_one_part_in_128),
        cmocka_unit_test(a_stall_beyond_the_last_bin_is_not_hidden),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
