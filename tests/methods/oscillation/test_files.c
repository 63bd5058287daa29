#include <stdio.h>

#include "tests/methods/oscillation/oscillator.h"

#define AT_10 "frequency: 10 rad/s\n"
#define PLATES "geometry: {kind: plates, radius: 25 mm, gap: 1 mm}\n"

typedef const Rheodaq__V1__Oscillation *result;

static const char *const REDUCED[] = {"time", "strain", "stress", NULL};
static const char *const RAW[] = {"time", "angle", "torque", "temperature", NULL};
static rd_transcript transcript;

static bool analyze_roles(const char *const *roles, const char *yaml, double cycles,
                          double per_cycle)
{
    rd_transcript_release(&transcript);
    return rd_transcribe_table(&transcript, &rd_method_oscillation, yaml, roles,
                               rd_oscillator_signal, lround(cycles * per_cycle),
                               2 * M_PI / oscillator.frequency / per_cycle);
}

static result first_of(const char *const *roles, const char *yaml, double cycles, double per_cycle)
{
    analyze_roles(roles, yaml, cycles, per_cycle);
    return MESSAGE(&transcript, oscillation, 0);
}

static result measure(const char *yaml)
{
    return first_of(REDUCED, yaml, 4.3, 97.3);
}

static const char *refusal(const char *yaml, double cycles, double per_cycle)
{
    assert_false(analyze_roles(REDUCED, yaml, cycles, per_cycle));
    return transcript.error.message;
}

static void make_nonlinear(void)
{
    oscillator.storage[3] = -60;
    oscillator.loss[3] = 25;
    oscillator.storage[5] = 12;
    oscillator.loss[5] = -7;
}

RD_TEST(a_small_storage_modulus_survives_offset_drift_and_uneven_times)
{
    make_nonlinear();
    oscillator.storage[1] = 2.5;
    oscillator.offset = 30;
    oscillator.drift = 2;
    oscillator.jitter = 1e-3;
    assert_relative(measure(AT_10)->storage_modulus->value, 2.5, 1e-9);
    rd_oscillator_check(measure(""), 1e-8);
}

/* The loops' own slopes and secants, by differentiating the stress above by hand. */
RD_TEST(large_amplitude_measures_match_closed_forms_at_any_starting_phase)
{
    make_nonlinear();
    for (int i = 0; i < 12; i++) {
        oscillator.phase = 0.55 * i;
        result got = measure(AT_10);
        assert_relative(got->minimum_strain_modulus->value, 1000.0 - 180 + 60, 1e-9);
        assert_relative(got->large_strain_modulus->value, 1000.0 + 60 + 12, 1e-9);
        assert_relative(got->minimum_rate_viscosity->value, (500 - 75 - 35) / 10.0, 1e-9);
        assert_relative(got->large_rate_viscosity->value, (500 + 25 - 7) / 10.0, 1e-9);
        assert_relative(got->stiffening_ratio->value, 192 / 1072.0, 1e-9);
        assert_relative(got->thickening_ratio->value, 128 / 518.0, 1e-9);
        assert_relative(got->energy_per_cycle->value, M_PI * 1e-4 * 500, 1e-9);
        assert_relative(got->harmonics[2]->stress_ratio->value, 65 / hypot(1000, 500), 1e-9);
        assert_relative(got->harmonics[2]->elastic_chebyshev->value, 60.0, 1e-9);
        assert_relative(got->harmonics[4]->viscous_chebyshev->value, -0.7, 1e-9);
        assert_string_equal(FLAGS(got), "nonlinear response: 5.95 % distortion; ");
    }
}

RD_TEST(stress_control_gives_compliances_in_place_of_strain_moduli)
{
    oscillator.loss[1] = 0;
    oscillator.strain_third = 0.05;
    result got = measure(AT_10);
    assert_null(got->minimum_strain_modulus);
    assert_relative(got->harmonics[2]->strain_ratio->value, 0.05, 1e-9);
    assert_relative(got->minimum_stress_compliance->value, 1.15e-3, 1e-9);
    assert_relative(got->large_stress_compliance->value, 0.95e-3, 1e-9);
}

RD_TEST(inertia_compliance_and_phase_offset_come_out_together)
{
    oscillator.inertia = 0.01;
    oscillator.compliance = 0.2;
    oscillator.phase_offset = 0.02;
    result got = first_of(RAW,
                          AT_10 PLATES "instrument: {inertia: 0.01 kg.m2, phase_offset: 0.02 rad,"
                                       " compliance: 0.2 rad/(N.m), torque_floor: 1 mN.m}",
                          3, 50);
    rd_oscillator_check(got, 1e-6);
    assert_relative(got->strain_amplitude->value, 0.01, 1e-6);
    assert_contains(FLAGS(got), "inertia dominates");
    assert_contains(FLAGS(got), "floor");
}

RD_TEST(the_gap_closes_as_the_fixtures_warm)
{
    rd_oscillator_check(first_of(RAW,
                                 AT_10 "geometry: {kind: plates, radius: 25 mm, gap: 1.09 mm,"
                                       " gap_expansion: 1.8 um/K, gap_temperature: 0 degC}",
                                 3, 50),
                        1e-9);
}

RD_TEST(unstated_components_are_missing_and_not_zero)
{
    result got = first_of(RAW, AT_10 PLATES "uncertainty: {gap: 10 um, radius: 0.05 mm}", 3, 50);
    const Rheodaq__V1__Budget *budget = got->budgets[0];
    assert_string_equal(budget->quantity, "storage_modulus");
    assert_string_equal(budget->components[0]->name, "gap");
    assert_relative(got->storage_modulus->u, hypot(10, 8), 1e-6);
    assert_string_equal(
        rd_flags_line(budget->missing, budget->n_missing),
        "repeatability; torque; angle; phase offset; temperature; frequency; tilt; ");
    assert_true(got->phase_angle->u < 1e-6);
}

RD_TEST(two_u_covers_the_truth_as_often_as_it_should)
{
    enum { TRIALS = 2000 };
    make_nonlinear();
    oscillator.noise = 0.2;
    int covered[4] = {0};
    for (int i = 0; i < TRIALS; i++) {
        result got = first_of(REDUCED, AT_10 "harmonics: 5", 2, 60.4);
        const Rheodaq__V1__Quantity *values[] = {got->storage_modulus, got->loss_modulus,
                                                 got->phase_angle, got->harmonics[2]->loss_modulus};
        const double truths[] = {1000, 500, atan(0.5), 25};
        for (size_t k = 0; k < RD_COUNT(values); k++)
            covered[k] += fabs(values[k]->value - truths[k]) <= 2 * values[k]->u;
    }
    for (size_t k = 0; k < RD_COUNT(covered); k++)
        assert_in_range(covered[k], 0.93 * TRIALS, 0.97 * TRIALS);
}

RD_TEST(hum_ten_times_the_signal_is_rejected_even_off_its_nominal_frequency)
{
    /* In 20 cycles of these, 50 Hz lies from 1.05 to 4.03 bins from the nearest harmonic. */
    static const double DRIVES[] = {11.9, 12.33, 16.38, 47.3, 53.4};
    oscillator.hum = 10 * 0.01 * hypot(1000, 500);
    for (size_t i = 0; i < 2 * RD_COUNT(DRIVES); i++) {
        char yaml[128];
        snprintf(yaml, sizeof yaml, "frequency: %g Hz\nhum: {frequency: 50 Hz}", DRIVES[i / 2]);
        oscillator.frequency = 2 * M_PI * DRIVES[i / 2];
        oscillator.mains = i % 2 ? 50.08 : 50;
        result got = first_of(REDUCED, yaml, 20, 61.7);
        rd_oscillator_check(got, 1e-6);
        assert_string_equal(FLAGS(got), "");
    }
    oscillator.frequency = 2 * M_PI * 12.5;
    result near = first_of(REDUCED, "frequency: 12.5 Hz\nhum: {frequency: 50 Hz}", 20, 61.7);
    assert_contains(FLAGS(near), "hum lies too near");
}

RD_TEST(one_cycle_serves_whether_or_not_its_last_row_repeats_the_first)
{
    static const char *const EXPORTED[] = {"time", "strain", "stress", "angular_frequency", NULL};
    make_nonlinear();
    for (int rows = 256; rows <= 257; rows++) {
        rd_oscillator_check(first_of(EXPORTED, "", rows / 256.0, 256), 1e-9);
        rd_oscillator_check(first_of(REDUCED, "", rows / 256.0, 256), 1e-6);
    }
}

RD_TEST(cycles_cuts_a_file_into_a_time_sweep)
{
    oscillator.stiffening = 0.03;
    analyze_roles(REDUCED, AT_10 "skip_cycles: 1\ncycles: 2", 8.5, 80);
    assert_int_equal(COUNT_OF(&transcript, oscillation), 3);
    result last = MESSAGE(&transcript, oscillation, 2);
    assert_near(last->time, 6 * 2 * M_PI / 10, 0.01);
    assert_relative(last->complex_modulus->value, hypot(1000, 500) * (1 + 0.03 * last->time), 3e-3);
    assert_contains(FLAGS(last), "not settled");
}

RD_TEST(a_wrong_frequency_is_refused_or_flagged)
{
    static const double WRONG[] = {10 / (2 * M_PI), 10 / 3.0, 5, 9, 10.5, 20, 30, 20 * M_PI};
    for (size_t i = 0; i < RD_COUNT(WRONG); i++) {
        char yaml[64];
        snprintf(yaml, sizeof yaml, "frequency: %.17g rad/s", WRONG[i]);
        assert_contains(refusal(yaml, 12, 200), "oscillate at 10 rad/s");
    }
    assert_contains(refusal("frequency: 12 rad/s", 1.2, 200), "oscillate at 10 rad/s");
    result got = measure("frequency: 10.1 rad/s");
    assert_contains(FLAGS(got), "wrong frequency");
    assert_false(got->storage_modulus->uncertainty_case);
}

RD_TEST(clipped_and_dead_signals_give_no_confident_number)
{
    oscillator.limit = 10.5;
    result got = measure(AT_10);
    assert_contains(FLAGS(got), "the stress is clipped");
    assert_false(got->storage_modulus->uncertainty_case);

    rd_oscillator_reset();
    oscillator.storage[1] = oscillator.loss[1] = 0;
    oscillator.offset = 3;
    for (int noisy = 0; noisy <= 1; noisy++) {
        oscillator.noise = 0.01 * noisy;
        got = measure("");
        assert_contains(FLAGS(got), "no signal in the stress");
        assert_false(got->storage_modulus->uncertainty_case);
    }

    rd_oscillator_reset();
    oscillator.strain = 0;
    got = measure(AT_10);
    assert_contains(FLAGS(got), "no signal in the strain");
    assert_null(got->storage_modulus);
}

RD_TEST(a_swapped_sign_is_a_negative_modulus)
{
    oscillator.loss[1] = -500;
    assert_string_equal(FLAGS(measure(AT_10)), "negative modulus; ");
}

RD_TEST(bad_records_are_refused_with_their_cause)
{
    assert_contains(refusal(AT_10, 0.8, 100), "less than one cycle");
    assert_contains(refusal("", 0.5, 100), "one cycle");
    assert_contains(refusal(AT_10 "skip_cycles: 2\ncycles: 3", 4, 100), "skip 2 and use 3");
    assert_contains(refusal(AT_10 "harmonics: 8", 4, 12), "Nyquist");
    assert_contains(refusal(AT_10, 40, 1.5), "Nyquist");
    assert_contains(refusal(AT_10 "instrument: {inertia: 1e-5 kg.m2}", 4, 100), "geometry");
    assert_int_equal(first_of(REDUCED, AT_10, 4, 12)->n_harmonics, 5);
    oscillator.jitter = 0.1;
    assert_contains(refusal(AT_10, 4, 97.3), "backwards");
    oscillator.jitter = 0;
    oscillator.offset = NAN;
    assert_contains(refusal(AT_10, 4, 100), "line 1: the stress");
}

RD_TEST(the_spectrum_shows_the_noise_under_the_harmonics)
{
    make_nonlinear();
    oscillator.noise = 1e-3;
    analyze_roles(REDUCED, AT_10 "spectrum: {enabled: true}\nlissajous: {orders: [1, 3]}", 16,
                  250.3);
    const Rheodaq__V1__Spectrum *spectrum = MESSAGE(&transcript, spectrum, 0);
    double noise = 2 * 1e-3 / sqrt(16 * 250.3);
    assert_relative(spectrum->resolution, 10 / 16.0, 1e-3);
    assert_relative(spectrum->stress->amplitudes[48], 0.65, 1e-3);
    assert_relative(spectrum->stress->noise_floor, noise, 0.1);
    assert_relative(spectrum->stress->signal_to_noise[2], 0.65 / noise, 0.35);
    assert_relative(spectrum->stress->distortion, hypot(65, hypot(12, 7)) / hypot(1000, 500), 1e-3);
    /* A quarter of the way round the strain is largest, and the fifth harmonic is left out. */
    assert_relative(spectrum->cycle_strain[32], 0.01, 1e-4);
    assert_relative(spectrum->cycle_stress[32], 10.6, 1e-4);
    assert_relative(spectrum->cycle_shear_rate[0], 0.1, 1e-4);
}

static int reset(__attribute__((unused)) void **state)
{
    rd_oscillator_reset();
    rd_transcript_release(&transcript);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_small_storage_modulus_survives_offset_drift_and_uneven_times,
                               reset),
        cmocka_unit_test_setup(large_amplitude_measures_match_closed_forms_at_any_starting_phase,
                               reset),
        cmocka_unit_test_setup(stress_control_gives_compliances_in_place_of_strain_moduli, reset),
        cmocka_unit_test_setup(inertia_compliance_and_phase_offset_come_out_together, reset),
        cmocka_unit_test_setup(the_gap_closes_as_the_fixtures_warm, reset),
        cmocka_unit_test_setup(unstated_components_are_missing_and_not_zero, reset),
        cmocka_unit_test_setup(two_u_covers_the_truth_as_often_as_it_should, reset),
        cmocka_unit_test_setup(hum_ten_times_the_signal_is_rejected_even_off_its_nominal_frequency,
                               reset),
        cmocka_unit_test_setup(one_cycle_serves_whether_or_not_its_last_row_repeats_the_first,
                               reset),
        cmocka_unit_test_setup(cycles_cuts_a_file_into_a_time_sweep, reset),
        cmocka_unit_test_setup(a_wrong_frequency_is_refused_or_flagged, reset),
        cmocka_unit_test_setup(clipped_and_dead_signals_give_no_confident_number, reset),
        cmocka_unit_test_setup(a_swapped_sign_is_a_negative_modulus, reset),
        cmocka_unit_test_setup(bad_records_are_refused_with_their_cause, reset),
        cmocka_unit_test_setup(the_spectrum_shows_the_noise_under_the_harmonics, reset),
    };
    return cmocka_run_group_tests(tests, NULL, reset);
}
