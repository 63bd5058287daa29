#include "dsp/correlator.h"

#include <gsl/gsl_randist.h>

#include "base/memory.h"
#include "tests/dsp/wave.h"
#include "tests/support/testing.h"

/* 626.8... scans a cycle, and a ratio of whole numbers, so that any scan's phase is known exactly.
 */
enum { RATE = 10000, NUMERATOR = 1021, DENOMINATOR = 64 * RATE };
#define FREQUENCY (NUMERATOR / 64.0)

static rd_correlator_config two_channels(double cycles)
{
    return (rd_correlator_config){.model = {.frequency = FREQUENCY, .harmonics = 8, .drift = true},
                                  .rate = RATE,
                                  .cycles = cycles,
                                  .channels = 2,
                                  .type = RD_SAMPLE_DOUBLE};
}

static rd_correlator *create(const rd_correlator_config *config)
{
    rd_error error;
    rd_correlator *correlator = rd_correlator_create(config, &error);
    assert_succeeds(correlator, &error);
    return correlator;
}

static double cycles_at(uint64_t scan)
{
    return (double)(scan * NUMERATOR % DENOMINATOR) / DENOMINATOR;
}

/* Strain and stress, for the window that is about to start. */
static double *next_window(const rd_correlator *correlator, const wave *strain, const wave *stress)
{
    size_t count = rd_correlator_window(correlator);
    uint64_t first = rd_correlator_first_scan(correlator);
    first += rd_correlator_remaining(correlator) == 0 ? count : 0;
    double *scans = rd_allocate(2 * count, sizeof *scans);
    for (size_t i = 0; i < count; i++) {
        scans[2 * i] = wave_at(strain, cycles_at(first + i), (double)(first + i) / RATE);
        scans[2 * i + 1] = wave_at(stress, cycles_at(first + i), (double)(first + i) / RATE);
    }
    return scans;
}

/* Frees `scans`. */
static void fit_window(rd_correlator *correlator, void *scans, rd_harmonic_fit *fits,
                       size_t channels)
{
    size_t count = rd_correlator_window(correlator);
    assert_int_equal(rd_correlator_push(correlator, scans, count + 5), count);
    assert_int_equal(rd_correlator_remaining(correlator), 0);
    for (size_t channel = 0; channel < channels; channel++)
        rd_correlator_solve(correlator, channel, &fits[channel]);
    free(scans);
}

static void assert_next_window_is_right(rd_correlator *correlator, const wave *strain,
                                        const wave *stress)
{
    rd_harmonic_fit fits[2];
    fit_window(correlator, next_window(correlator, strain, stress), fits, 2);
    assert_modulus(&fits[0], &fits[1], 1e-9);
    assert_fits_wave(&fits[0], strain, 1e-12);
    assert_fits_wave(&fits[1], stress, 1e-12);
}

static wave without_drift(wave signal)
{
    signal.drift = 0;
    return signal;
}

RD_TEST(modulus_is_right_to_a_part_in_1e9)
{
    const double cycles[] = {2, 2.37, 5, 40};
    const size_t harmonics[] = {5, 8, RD_MAX_HARMONICS, 15};
    for (size_t i = 0; i < RD_COUNT(cycles); i++) {
        rd_correlator_config config = two_channels(cycles[i]);
        config.model.harmonics = harmonics[i];
        rd_correlator *correlator = create(&config);
        for (int window = 0; window < 3; window++)
            assert_next_window_is_right(correlator, &STRAIN, &STRESS);
        rd_correlator_destroy(correlator);
    }
}

/* From too fast for the polynomials of dsp/chebyshev.h to so slow that few of them will do. */
RD_TEST(slow_oscillations_are_right_to_a_part_in_1e9)
{
    rd_correlator_config config = two_channels(2.1);
    config.model.harmonics = 15;
    rd_correlator *correlator = create(&config);
    for (int step = 0; step < 11; step++) {
        config.model.frequency = FREQUENCY / (8 * pow(1.4, step));
        config.model.harmonics = config.model.harmonics == 15 ? 8 : 15;
        assert_true(rd_correlator_retune(correlator, &config.model, config.cycles));
        rd_correlator_restart(correlator, 0);
        size_t count = rd_correlator_window(correlator);
        double *scans = rd_allocate(2 * count, sizeof *scans);
        for (size_t i = 0; i < count; i++) {
            double time = (double)i / RATE;
            scans[2 * i] = wave_at(&STRAIN, config.model.frequency * time, time);
            scans[2 * i + 1] = wave_at(&STRESS, config.model.frequency * time, time);
        }
        rd_harmonic_fit fits[2];
        fit_window(correlator, scans, fits, 2);
        assert_modulus(&fits[0], &fits[1], 1e-9);
        assert_fits_wave(&fits[0], &STRAIN, 1e-12);
        assert_fits_wave(&fits[1], &STRESS, 1e-12);
    }
    rd_correlator_destroy(correlator);
}

RD_TEST(one_cycle_is_fitted_without_drift)
{
    rd_correlator_config config = two_channels(1);
    rd_correlator *correlator = create(&config);
    wave strain = without_drift(STRAIN), stress = without_drift(STRESS);
    assert_next_window_is_right(correlator, &strain, &stress);
    rd_harmonic_fit fit;
    rd_correlator_solve(correlator, 0, &fit);
    assert_true(isnan(fit.drift));
    rd_correlator_destroy(correlator);
}

RD_TEST(phase_holds_at_scan_1e12)
{
    rd_correlator_config config = two_channels(3);
    rd_correlator *correlator = create(&config);
    wave strain = without_drift(STRAIN), stress = without_drift(STRESS);
    rd_correlator_restart(correlator, UINT64_C(1000000000007));
    assert_next_window_is_right(correlator, &strain, &stress);
    assert_next_window_is_right(correlator, &strain, &stress);
    rd_correlator_destroy(correlator);
}

RD_TEST(restart_and_retune_drop_the_open_window)
{
    rd_correlator_config config = two_channels(3);
    rd_harmonic_model model = config.model;
    config.model = (rd_harmonic_model){1.2 * FREQUENCY, 9, false, 1, {50}};
    config.cycles = 7;
    rd_correlator *correlator = create(&config);
    static const double JUNK[2 * 1100] = {1e6, -1e6};
    rd_correlator_push(correlator, JUNK, 1100);
    assert_true(rd_correlator_retune(correlator, &model, 3));
    assert_int_equal(rd_correlator_first_scan(correlator), 1100);
    assert_int_equal(rd_correlator_window(correlator), 1881);
    assert_next_window_is_right(correlator, &STRAIN, &STRESS);

    const rd_harmonic_model misfits[] = {{.frequency = 700, .harmonics = 8},
                                         {.frequency = 0, .harmonics = 8},
                                         {.frequency = NAN, .harmonics = 8},
                                         {.frequency = FREQUENCY, .harmonics = 11}};
    for (size_t i = 0; i < RD_COUNT(misfits); i++)
        assert_false(rd_correlator_retune(correlator, &misfits[i], 3));
    assert_false(rd_correlator_retune(correlator, &model, 0.5));
    rd_correlator_push(correlator, JUNK, 1100);
    rd_correlator_restart(correlator, 7777);
    assert_next_window_is_right(correlator, &STRAIN, &STRESS);
    rd_correlator_destroy(correlator);
}

RD_TEST(hum_ten_times_the_signal_leaves_the_modulus_alone)
{
    rd_correlator_config config = two_channels(10);
    const double tones[] = {50, 100, 150, RATE - 71.3};
    config.model.tone_count = RD_COUNT(tones);
    memcpy(config.model.tones, tones, sizeof tones);
    rd_correlator *correlator = create(&config);
    rd_correlator_restart(correlator, 12345);
    double *scans = next_window(correlator, &STRAIN, &STRESS);
    for (size_t i = 0; i < rd_correlator_window(correlator); i++)
        for (size_t tone = 0; tone < RD_COUNT(tones); tone++)
            scans[2 * i + 1] += 200 * cos(2 * M_PI * tones[tone] * i / RATE + tone);
    rd_harmonic_fit fits[2];
    fit_window(correlator, scans, fits, 2);
    assert_modulus(&fits[0], &fits[1], 1e-9);
    assert_int_equal(fits[1].unresolved_tones, 0);
    for (size_t tone = 0; tone < RD_COUNT(tones); tone++)
        assert_relative(cabs(fits[1].tones[tone]), 200.0, 1e-9);
    rd_correlator_destroy(correlator);
}

RD_TEST(a_tone_on_a_harmonic_is_reported)
{
    rd_correlator_config config = two_channels(10);
    const double tones[] = {3 * FREQUENCY, 60, 2.01 * FREQUENCY, RATE, 60};
    config.model.tone_count = RD_COUNT(tones);
    memcpy(config.model.tones, tones, sizeof tones);
    rd_correlator *correlator = create(&config);
    rd_harmonic_fit fits[2];
    fit_window(correlator, next_window(correlator, &STRAIN, &STRESS), fits, 2);
    assert_int_equal(fits[1].unresolved_tones, 1 + 4 + 8 + 16);
    assert_fits_wave(&fits[1], &STRESS, 1e-11);
    rd_correlator_destroy(correlator);
}

/* Two cycles with drift make the ellipse of uncertainty long, and each window turns it anew. */
RD_TEST(two_u_covers_the_truth)
{
    enum { TRIALS = 2000, DIRECTIONS = 4 };
    rd_correlator_config config = two_channels(2);
    config.model.frequency = 8 * FREQUENCY;
    config.model.harmonics = 5;
    config.channels = 1;
    rd_correlator *correlator = create(&config);
    gsl_rng *random = seeded_random(1);
    int covered[DIRECTIONS] = {0};
    double variance = 0, scans[157];
    assert_int_equal(rd_correlator_window(correlator), RD_COUNT(scans));
    for (size_t trial = 0, scan = 0; trial < TRIALS; trial++) {
        for (size_t i = 0; i < RD_COUNT(scans); i++, scan++)
            scans[i] = wave_at(&STRESS, cycles_at(8 * scan), (double)scan / RATE) +
                       gsl_ran_gaussian_ziggurat(random, 0.5);
        rd_harmonic_fit fit;
        rd_correlator_push(correlator, scans, RD_COUNT(scans));
        rd_correlator_solve(correlator, 0, &fit);
        variance += fit.residual * fit.residual / TRIALS;
        for (int i = 0; i < DIRECTIONS; i++)
            covered[i] += covers(&fit.phasors[0], STRESS.phasors[0], i * M_PI / DIRECTIONS);
    }
    for (int i = 0; i < DIRECTIONS; i++)
        assert_near(100.0 * covered[i] / TRIALS, 95, 2);
    assert_relative(variance, 0.25, 0.01);
    gsl_rng_free(random);
    rd_correlator_destroy(correlator);
}

RD_TEST(the_residual_of_32_bit_counts_is_never_lost)
{
    rd_correlator_config config = two_channels(50);
    config.channels = 4;
    config.type = RD_SAMPLE_UINT32;
    rd_correlator *correlator = create(&config);
    size_t count = rd_correlator_window(correlator);
    uint32_t *scans = rd_allocate(4 * count, sizeof *scans);
    for (size_t i = 0; i < count; i++) {
        double sine = sin(2 * M_PI * cycles_at(i));
        scans[4 * i] = (uint32_t)llround(4.2e9 + 1000.3 * sine);
        scans[4 * i + 1] = (uint32_t)llround(8388608 + 8e6 * sine) + i % 2 * 20;
        scans[4 * i + 2] = (uint32_t)llround(2147483648 + 2e9 * sine);
        scans[4 * i + 3] = UINT32_MAX;
    }
    rd_harmonic_fit fits[4];
    fit_window(correlator, scans, fits, 4);
    assert_relative(fits[0].residual, sqrt(1 / 12.0), 0.02);
    assert_relative(fits[1].residual, sqrt(100 + 1 / 12.0), 0.001);
    assert_in_range(fits[2].residual, 1, 1e-7 * 4e9);
    assert_near(cabs(fits[2].phasors[0].value + 2e9 * I), 0, 0.02);
    assert_true(fits[3].residual == 0 && fits[3].phasors[0].value == 0);
    assert_true(fits[3].minimum == UINT32_MAX && fits[3].maximum == UINT32_MAX);
    rd_correlator_destroy(correlator);
}

static void assert_refused(rd_correlator_config config, const char *reason)
{
    rd_error error;
    assert_null(rd_correlator_create(&config, &error));
    assert_contains(error.message, reason);
}

RD_TEST(what_cannot_be_measured_is_refused)
{
    rd_correlator_config config = two_channels(10);
    config.model.frequency = 1000;
    assert_int_equal(rd_correlator_most_harmonics(&config), 4);
    assert_refused(config, "at most 4 harmonics");
    config.model.frequency = 5000;
    assert_refused(config, "Nyquist frequency of 5000 Hz");
    config.model.frequency = 1e-9;
    assert_refused(config, "fewer cycles");
    config.model.frequency = NAN;
    assert_refused(config, "above zero");
    assert_refused(two_channels(0.9), "at least 1");
    config = two_channels(2);
    config.channels = 33;
    assert_refused(config, "1 to 32");
    config = two_channels(2);
    config.kernel = "sse";
    assert_refused(config, "set kernel to auto");
}

/* However coarse the sampling, all the harmonics that are promised can be fitted. */
RD_TEST(the_most_harmonics_can_always_be_had)
{
    int made = 0;
    for (int i = 0; i < 600; i++) {
        rd_correlator_config config = two_channels(1 + i % 4 * 0.5);
        config.model.frequency = RATE / (2 + i * 0.031);
        config.model.harmonics = rd_correlator_most_harmonics(&config);
        if (config.model.harmonics > 0) {
            rd_correlator_destroy(create(&config));
            made++;
        }
    }
    assert_in_range(made, 560, 600);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(modulus_is_right_to_a_part_in_1e9),
        cmocka_unit_test(slow_oscillations_are_right_to_a_part_in_1e9),
        cmocka_unit_test(one_cycle_is_fitted_without_drift),
        cmocka_unit_test(phase_holds_at_scan_1e12),
        cmocka_unit_test(restart_and_retune_drop_the_open_window),
        cmocka_unit_test(hum_ten_times_the_signal_leaves_the_modulus_alone),
        cmocka_unit_test(a_tone_on_a_harmonic_is_reported),
        cmocka_unit_test(two_u_covers_the_truth),
        cmocka_unit_test(the_residual_of_32_bit_counts_is_never_lost),
        cmocka_unit_test(what_cannot_be_measured_is_refused),
        cmocka_unit_test(the_most_harmonics_can_always_be_had),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
