#include "dsp/trend.h"

#include "tests/support/waveforms.h"

enum { COUNT = 200, WINDOW = 50 };

static rd_trend trend_of_approach(double time, double noise)
{
    double values[COUNT];
    for (size_t i = 0; i < COUNT; i++)
        values[i] = 7 - exp(-(i + 0.5) / time) + noise * rd_test_gaussian();
    return rd_trend_of(values, COUNT, WINDOW, true);
}

static double left_in_window(double time)
{
    return time / WINDOW * (exp((WINDOW - COUNT) / time) - exp(-COUNT / time));
}

RD_TEST(an_approach_that_levels_off_shows_what_remains)
{
    for (int time = 50; time < 150; time *= 2) {
        rd_trend trend = trend_of_approach(time, 1e-4);
        assert_relative(rd_trend_remainder(&trend), left_in_window(time), 0.05);
    }
}

RD_TEST(one_that_shows_no_end_is_not_taken_to_be_over)
{
    rd_trend trend = trend_of_approach(2000, 1e-3);
    assert_relative(trend.rise.value, 0.1 * exp(-0.05), 0.02);
    assert_relative(rd_trend_remainder(&trend), left_in_window(2000), 0.5);
    assert_relative(trend.noise.u, 1e-3 / sqrt(WINDOW), 0.4);
}

RD_TEST(noise_alone_seldom_leaves_a_remainder)
{
    int found = 0;
    for (int i = 0; i < 100; i++) {
        rd_trend trend = trend_of_approach(1e-3, 1);
        found += rd_trend_remainder(&trend) > 0;
    }
    assert_in_range(found, 0, 4);
}

RD_TEST(few_values_give_no_trend)
{
    rd_trend trend = rd_trend_of((const double[]){1, 2, 3, 4}, 4, 2, true);
    assert_true(isnan(trend.rise.value) && rd_trend_remainder(&trend) == 0 && trend.noise.u > 0);
    assert_true(isnan(rd_trend_of((const double[]){1, 2}, 2, 2, true).noise.u));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_approach_that_levels_off_shows_what_remains),
        cmocka_unit_test(one_that_shows_no_end_is_not_taken_to_be_over),
        cmocka_unit_test(noise_alone_seldom_leaves_a_remainder),
        cmocka_unit_test(few_values_give_no_trend),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
