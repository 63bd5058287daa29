#include "tests/methods/oscillation/oscillator.h"

#define CHANNELS                                                                                   \
    "device: {rate: 2 kHz}\n"                                                                      \
    "channels:\n"                                                                                  \
    "  strain: {gain: 0.002 1/V}\n"                                                                \
    "  stress: {gain: 20 Pa/V, delay: 3 ms}\n"
#define AT_10 "frequency: 10 rad/s\n"

typedef const Rheodaq__V1__Oscillation *result;

static rd_transcript transcript;

static size_t run(const char *yaml, rd_live_run how)
{
    rd_transcript_release(&transcript);
    assert_succeeds(
        rd_transcribe_live(&transcript, &rd_method_oscillation, yaml, rd_oscillator_signal, how),
        &transcript.error);
    return COUNT_OF(&transcript, oscillation);
}

static result last_of(const char *yaml, double duration)
{
    size_t count = run(yaml, (rd_live_run){.duration = duration});
    return MESSAGE(&transcript, oscillation, count - 1);
}

RD_TEST(skew_delay_and_a_curved_sensor_leave_no_trace)
{
    static const char *const RIGS[] = {
        AT_10 CHANNELS,
        AT_10 "device: {rate: 2 kHz}\nchannels:\n  strain: {gain: -0.002 1/V}\n"
              "  stress: {polynomial: [1, 5, 0.2, 0.05], delay: 3 ms}\n",
    };
    oscillator.offset = 2;
    oscillator.drift = 0.5;
    for (size_t i = 0; i < RD_COUNT(RIGS); i++) {
        assert_int_equal(run(RIGS[i], (rd_live_run){.duration = 3, .skew = 2e-4}), 2);
        for (size_t k = 0; k < 2; k++) {
            result got = MESSAGE(&transcript, oscillation, k);
            rd_oscillator_check(got, 1e-8);
            assert_near(got->harmonics[1]->stress_ratio->value, 0, 1e-8);
            assert_string_equal(FLAGS(got), "");
        }
    }
}

RD_TEST(further_channels_and_the_temperature_are_reported)
{
    result got = last_of(AT_10 CHANNELS "  probe: {role: voltage}\n"
                                        "  temperature: {gain: 10 K/V, at_zero_volts: 0 degC}\n",
                         1.5);
    assert_near(got->temperature->value, 323.15, 1e-6);
    assert_int_equal(got->n_channels, 1);
    assert_string_equal(got->channels[0]->channel, "probe");
    assert_near(got->channels[0]->amplitudes[1], 2, 1e-7);
    assert_near(got->channels[0]->phases[1], 0.3, 1e-7);
}

RD_TEST(results_do_not_depend_on_how_the_stream_is_cut)
{
    static const size_t BLOCKS[] = {1, 64, 5000};
    double moduli[RD_COUNT(BLOCKS)], floors[RD_COUNT(BLOCKS)];
    oscillator.sweep = 0.01;
    for (size_t i = 0; i < RD_COUNT(BLOCKS); i++) {
        size_t count = run(CHANNELS, (rd_live_run){.duration = 7, .block = BLOCKS[i]});
        result got = MESSAGE(&transcript, oscillation, count - 1);
        const Rheodaq__V1__Spectrum *spectrum = MESSAGE(&transcript, spectrum, count - 1);
        moduli[i] = got->storage_modulus->value;
        floors[i] = spectrum->stress->noise_floor;
        assert_true(moduli[i] == moduli[0] && floors[i] == floors[0]);
    }
}

RD_TEST(a_break_drops_the_window_and_skips_again)
{
    double period = 2 * M_PI / 10;
    assert_int_equal(
        run(AT_10 CHANNELS "skip_cycles: 1", (rd_live_run){.duration = 5, .break_at = 2.5}), 2);
    result first = MESSAGE(&transcript, oscillation, 0),
           second = MESSAGE(&transcript, oscillation, 1);
    assert_near(first->time, 2 * period, 1e-3);
    assert_near(second->time, 2.6 + 2 * period, 1e-3);
    rd_oscillator_check(second, 1e-8);
}

RD_TEST(any_frequency_is_found_under_hum_and_after_a_silence)
{
    static const double FREQUENCIES[] = {2, 10, 33, 700,
                                         2500}; /* the last has five samples a cycle */
    oscillator.noise = 0.02;
    oscillator.hum = 0.5;
    oscillator.mains = 50;
    for (size_t i = 0; i < RD_COUNT(FREQUENCIES); i++) {
        oscillator.frequency = FREQUENCIES[i];
        oscillator.start = 3;
        result got = last_of(CHANNELS, 4 + 9 * 2 * M_PI / oscillator.frequency);
        assert_int_equal(COUNT_OF(&transcript, event), 1);
        assert_relative(got->angular_frequency->value, oscillator.frequency, 2e-4);
        rd_oscillator_check(got, 5e-3);
        assert_int_equal(got->n_flags, oscillator.frequency == 2500);
    }
}

RD_TEST(noise_alone_is_no_oscillation)
{
    oscillator.strain = 0;
    oscillator.noise = 1;
    assert_int_equal(run(CHANNELS, (rd_live_run){.duration = 30}), 0);
    const Rheodaq__V1__Event *event = MESSAGE(&transcript, event, 0);
    assert_contains(event->text, "no oscillation");
}

RD_TEST(a_drifting_drive_is_tracked_on_request_and_flagged_otherwise)
{
    oscillator.sweep = 0.01;
    result got = last_of(AT_10 CHANNELS "track_frequency: true", 30);
    assert_relative(got->angular_frequency->value, 10 + 0.01 * got->time, 1e-3);
    rd_oscillator_check(got, 2e-3);
    assert_string_equal(FLAGS(got), "");

    got = last_of(AT_10 CHANNELS, 30);
    assert_contains(FLAGS(got), "wrong frequency");
    assert_false(got->storage_modulus->uncertainty_case);

    oscillator.sweep = 0;
    oscillator.frequency = 37;
    got = last_of(AT_10 CHANNELS "track_frequency: true", 4);
    assert_relative(got->angular_frequency->value, 37.0, 1e-5);
}

RD_TEST(no_window_at_a_wrong_frequency_is_confident)
{
    static const double TRUE_FREQUENCIES[] = {1.6, 5, 9, 9.9, 10.2, 12.5, 15, 20, 30, 62.8};
    for (size_t i = 0; i < 2 * RD_COUNT(TRUE_FREQUENCIES); i++) {
        oscillator.frequency = TRUE_FREQUENCIES[i / 2];
        size_t count =
            run(i % 2 ? AT_10 CHANNELS "cycles: 1" : AT_10 CHANNELS, (rd_live_run){.duration = 3});
        for (size_t k = 0; k < count; k++) {
            result got = MESSAGE(&transcript, oscillation, k);
            assert_true(got->n_flags > 0);
        }
    }
}

RD_TEST(wandering_hum_is_followed)
{
    oscillator.frequency = 2 * M_PI * 11.9;
    oscillator.hum = 10 * 0.01 * hypot(1000, 500);
    oscillator.mains = 50.1;
    result got = last_of("frequency: 11.9 Hz\ncycles: 7\nhum: {frequency: 50 Hz}\n" CHANNELS, 3);
    rd_oscillator_check(got, 1e-5);
}

RD_TEST(a_changing_sample_is_not_settled_from_the_first_window_on)
{
    oscillator.stiffening = 0.05;
    assert_int_equal(run(AT_10 CHANNELS, (rd_live_run){.duration = 3}), 2);
    for (size_t k = 0; k < 2; k++)
        assert_contains(FLAGS((result)MESSAGE(&transcript, oscillation, k)), "not settled");
}

RD_TEST(the_converter_s_end_codes_mean_clipping)
{
    oscillator.offset = 190;
    result got = last_of(AT_10 CHANNELS, 1.5);
    assert_contains(FLAGS(got), "the stress is clipped");
    assert_false(got->loss_modulus->uncertainty_case);
}

RD_TEST(spectra_are_bounded_in_rate_and_size)
{
    oscillator.frequency = 400;
    oscillator.noise = 0.01;
    assert_int_equal(
        run("frequency: 400 rad/s\ncycles: 1\n" CHANNELS, (rd_live_run){.duration = 1}), 64);
    assert_int_equal(COUNT_OF(&transcript, spectrum), 10);
    run("frequency: 400 rad/s\nspectrum: {enabled: false}\n" CHANNELS,
        (rd_live_run){.duration = 1});
    assert_int_equal(COUNT_OF(&transcript, spectrum), 0);

    oscillator.frequency = 10;
    run(AT_10 "cycles: 20\n" CHANNELS, (rd_live_run){.duration = 13});
    const Rheodaq__V1__Spectrum *spectrum = MESSAGE(&transcript, spectrum, 0);
    assert_in_range(spectrum->stress->n_amplitudes, 256, 512);
    double scans = 2000 * 2 * M_PI / spectrum->resolution;
    assert_relative(spectrum->stress->noise_floor, 2 * 0.01 / sqrt(scans), 0.1);
}

RD_TEST(a_harmonic_above_nyquist_is_refused_only_if_asked_for)
{
    oscillator.frequency = 2 * M_PI * 300;
    assert_int_equal(last_of("frequency: 300 Hz\n" CHANNELS, 0.2)->n_harmonics, 3);
    rd_transcript_release(&transcript);
    assert_false(rd_transcribe_live(&transcript, &rd_method_oscillation,
                                    "frequency: 300 Hz\nharmonics: 5\n" CHANNELS,
                                    rd_oscillator_signal, (rd_live_run){.duration = 1}));
    assert_contains(transcript.error.message, "set `harmonics` to 3");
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
        cmocka_unit_test_setup(skew_delay_and_a_curved_sensor_leave_no_trace, reset),
        cmocka_unit_test_setup(further_channels_and_the_temperature_are_reported, reset),
        cmocka_unit_test_setup(results_do_not_depend_on_how_the_stream_is_cut, reset),
        cmocka_unit_test_setup(a_break_drops_the_window_and_skips_again, reset),
        cmocka_unit_test_setup(any_frequency_is_found_under_hum_and_after_a_silence, reset),
        cmocka_unit_test_setup(noise_alone_is_no_oscillation, reset),
        cmocka_unit_test_setup(a_drifting_drive_is_tracked_on_request_and_flagged_otherwise, reset),
        cmocka_unit_test_setup(no_window_at_a_wrong_frequency_is_confident, reset),
        cmocka_unit_test_setup(wandering_hum_is_followed, reset),
        cmocka_unit_test_setup(a_changing_sample_is_not_settled_from_the_first_window_on, reset),
        cmocka_unit_test_setup(the_converter_s_end_codes_mean_clipping, reset),
        cmocka_unit_test_setup(spectra_are_bounded_in_rate_and_size, reset),
        cmocka_unit_test_setup(a_harmonic_above_nyquist_is_refused_only_if_asked_for, reset),
    };
    return cmocka_run_group_tests(tests, NULL, reset);
}
