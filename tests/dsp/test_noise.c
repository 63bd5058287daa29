#include "dsp/noise.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>
#include <gsl/gsl_statistics_double.h>

#include "tests/support/testing.h"

enum { ROWS = 256, TRIALS = 300 };

/* Of unit variance. */
static void fill_ar1(gsl_rng *random, double *values, double correlation)
{
    double state = gsl_ran_ugaussian(random);
    for (size_t i = 0; i < ROWS; i++) {
        values[i] = state;
        state =
            correlation * state + sqrt(1 - correlation * correlation) * gsl_ran_ugaussian(random);
    }
}

/* Checks u against the exact sum over pairs of samples, and the interval against the errors. */
static void check_sum(const double *weights, double correlation)
{
    double variance = 0, values[ROWS], found[TRIALS];
    for (int i = 0; i < ROWS; i++)
        for (int k = 0; k < ROWS; k++)
            variance += weights[i] * weights[k] * pow(correlation, abs(i - k));
    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    size_t covered = 0;
    for (size_t trial = 0; trial < TRIALS; trial++) {
        fill_ar1(random, values, correlation);
        double error = 0;
        for (size_t i = 0; i < ROWS; i++) {
            error += weights[i] * values[i];
            values[i] += 1e6;
        }
        rd_noise noise = rd_noise_of_sum(values, weights, ROWS, 1);
        found[trial] = noise.u;
        covered += fabs(error) < noise.u * gsl_cdf_tdist_Qinv(0.025, noise.freedom);
    }
    gsl_rng_free(random);
    assert_relative(gsl_stats_median(found, 1, TRIALS), sqrt(variance), 0.35);
    assert_in_range(covered, 0.92 * TRIALS, 0.995 * TRIALS);
}

RD_TEST(a_mean_has_the_noise_of_its_slowest_lines)
{
    double weights[ROWS];
    for (size_t i = 0; i < ROWS; i++)
        weights[i] = 1.0 / ROWS;
    check_sum(weights, 0);
    check_sum(weights, 0.8);
}

RD_TEST(a_difference_of_neighbours_has_the_noise_of_the_fastest)
{
    const double weights[ROWS] = {[100] = 1, [101] = -1};
    check_sum(weights, 0);
    check_sum(weights, 0.9);
}

RD_TEST(many_lines_of_one_over_f_give_its_value_between_them)
{
    rd_noise_line lines[16];
    for (size_t i = 0; i < 16; i++)
        lines[i] = (rd_noise_line){2.0 * i + 1, 18 / (2.0 * i + 1), 200};
    rd_noise noise = rd_noise_at(lines, 16, 2);
    assert_relative(noise.u, 3.0, 0.03);
    assert_true(noise.freedom > 100);
}

RD_TEST(no_lines_give_no_uncertainty_and_no_noise_gives_zero)
{
    const double level[] = {4, 4, 4, 4}, broken[] = {1, NAN, 2, 3};
    assert_true(isnan(rd_noise_of_mean(level, 1, 1).u));
    assert_true(isnan(rd_noise_of_slope(level, 2, 2).u));
    assert_true(isnan(rd_noise_of_mean(broken, 4, 1).u));
    assert_near(rd_noise_of_mean(level, 4, 1).u, 0, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_mean_has_the_noise_of_its_slowest_lines),
        cmocka_unit_test(a_difference_of_neighbours_has_the_noise_of_the_fastest),
        cmocka_unit_test(many_lines_of_one_over_f_give_its_value_between_them),
        cmocka_unit_test(no_lines_give_no_uncertainty_and_no_noise_gives_zero),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
