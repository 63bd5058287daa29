/* The fit to stamped samples, and the frequency estimator that rests on it. */
#include "dsp/sample_fit.h"

#include <gsl/gsl_randist.h>

#include "dsp/frequency.h"
#include "tests/dsp/wave.h"
#include "tests/support/testing.h"

enum { MAX_ROWS = 40000 };
#define FREQUENCY 1.37

static double times[MAX_ROWS], strain[MAX_ROWS], stress[MAX_ROWS];
static const double *const COLUMNS[] = {strain, stress};
static gsl_rng *generator;

/* Each time is off its even place by up to half a step. */
static rd_samples sample(double start, double cycles, size_t rows, double noise)
{
    for (size_t i = 0; i < rows; i++) {
        times[i] = start + (i + gsl_rng_uniform(generator)) * cycles / FREQUENCY / rows;
        strain[i] = wave_at(&STRAIN, FREQUENCY * times[i], times[i]);
        stress[i] = wave_at(&STRESS, FREQUENCY * times[i], times[i]) +
                    gsl_ran_gaussian_ziggurat(generator, noise);
    }
    return (rd_samples){times, rows, COLUMNS, 2};
}

RD_TEST(modulus_is_right_to_a_part_in_1e9_through_hum)
{
    rd_samples samples = sample(31.4, 3.3, 2000, 0);
    for (size_t i = 0; i < samples.rows; i++)
        stress[i] += 200 * sin(2 * M_PI * 50 * times[i]) + 30 * cos(2 * M_PI * 150 * times[i]);
    rd_harmonic_model model = {FREQUENCY, 8, true, 2, {50, 150}};
    rd_harmonic_fit fits[2];
    rd_error error;
    assert_succeeds(rd_fit_samples(&samples, &model, fits, &error), &error);
    assert_modulus(&fits[0], &fits[1], 1e-9);
    assert_fits_wave(&fits[1], &STRESS, 1e-11);
    assert_relative(cabs(fits[1].tones[1]), 30.0, 1e-9);
}

RD_TEST(two_u_covers_the_truth)
{
    enum { TRIALS = 2000 };
    rd_harmonic_model model = {.frequency = FREQUENCY, .harmonics = 5, .drift = true};
    int covered = 0;
    for (int trial = 0; trial < TRIALS; trial++) {
        rd_samples samples = sample(0.2, 2, 120, 0.5);
        rd_harmonic_fit fits[2];
        assert_true(rd_fit_samples(&samples, &model, fits, NULL));
        covered += covers(&fits[1].phasors[0], STRESS.phasors[0], trial);
    }
    assert_near(100.0 * covered / TRIALS, 95, 2);
}

static void assert_refused(rd_samples samples, const char *reason)
{
    rd_harmonic_fit fits[2];
    rd_error error;
    assert_false(rd_fit_samples(
        &samples, &(rd_harmonic_model){.frequency = FREQUENCY, .harmonics = 5}, fits, &error));
    assert_contains(error.message, reason);
}

RD_TEST(too_little_is_refused)
{
    assert_refused(sample(0, 0.9, 500, 0), "at least one cycle");
    assert_refused(sample(0, 1, 0, 0), "at least one cycle");
    assert_refused(sample(0, 20, 170, 0), "at most 4 harmonics");
    rd_samples bunched = sample(0, 3, 300, 0);
    for (size_t i = 0; i < bunched.rows; i++)
        times[i] = floor(i / 50.0) / 2 / FREQUENCY;
    assert_refused(bunched, "cannot tell");
}

static rd_frequency estimate(size_t rows)
{
    rd_frequency frequency;
    rd_error error;
    assert_succeeds(rd_estimate_frequency(times, stress, rows, &frequency, &error), &error);
    return frequency;
}

RD_TEST(frequency_is_exact_without_noise)
{
    const double cycles[] = {1.5, 1.8, 2.5, 7.2, 100.5, 3000};
    for (size_t i = 0; i < RD_COUNT(cycles); i++)
        for (int start = 0; start < (cycles[i] < 10 ? 8 : 1); start++) {
            size_t rows = sample(0.09 * start, cycles[i], 200 + 13 * cycles[i], 0).rows;
            assert_relative(estimate(rows).value, FREQUENCY, 1e-9);
        }
}

RD_TEST(frequency_lies_within_two_u)
{
    enum { TRIALS = 400 };
    int covered = 0;
    for (int trial = 0; trial < TRIALS; trial++) {
        rd_frequency frequency = estimate(sample(0.01 * trial, 1.5 + trial % 5, 200, 1).rows);
        covered += fabs(frequency.value - FREQUENCY) <= 2 * frequency.u;
    }
    assert_near(100.0 * covered / TRIALS, 95, 3);
}

RD_TEST(frequency_is_found_under_noise_and_after_a_transient)
{
    rd_frequency buried = estimate(sample(0, 200, 10000, 50).rows);
    assert_near(buried.value, FREQUENCY, 4 * buried.u);
    assert_relative(buried.value, FREQUENCY, 5e-4);

    size_t rows = sample(0, 8, MAX_ROWS, 0.1).rows;
    for (size_t i = 0; i < rows; i++)
        stress[i] += 400 * exp(-2 * FREQUENCY * times[i]);
    rd_frequency settled = estimate(rows);
    assert_near(settled.value, FREQUENCY, 4 * settled.u);
    assert_relative(settled.value, FREQUENCY, 1e-4);
}

static void assert_no_oscillation(size_t rows)
{
    rd_frequency frequency;
    rd_error error;
    assert_false(rd_estimate_frequency(times, stress, rows, &frequency, &error));
    assert_contains(error.message, "state");
}

RD_TEST(no_frequency_is_found_where_there_is_none)
{
    assert_no_oscillation(sample(0, 3, 5, 0).rows);
    for (int trial = 0; trial < 120; trial++) {
        size_t rows = sample(0.01 * trial, 0.3 + 0.004 * trial, 20 + 3 * trial, 0.01).rows;
        assert_no_oscillation(rows);
        double walk = 0;
        for (size_t i = 0; i < rows; i++) {
            double noise = gsl_ran_gaussian_ziggurat(generator, 1);
            walk += noise;
            const double kinds[] = {7, 3 * times[i], exp(-9 * times[i]), 2 * i > rows, noise, walk};
            stress[i] = kinds[trial % RD_COUNT(kinds)];
        }
        assert_no_oscillation(rows);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(modulus_is_right_to_a_part_in_1e9_through_hum),
        cmocka_unit_test(two_u_covers_the_truth),
        cmocka_unit_test(too_little_is_refused),
        cmocka_unit_test(frequency_is_exact_without_noise),
        cmocka_unit_test(frequency_lies_within_two_u),
        cmocka_unit_test(frequency_is_found_under_noise_and_after_a_transient),
        cmocka_unit_test(no_frequency_is_found_where_there_is_none),
    };
    generator = seeded_random(2);
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    gsl_rng_free(generator);
    return failed;
}
