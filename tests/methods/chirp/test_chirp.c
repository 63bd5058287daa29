#include <complex.h>
#include <stdlib.h>

#include "tests/support/waveforms.h"

#define CHANNELS                                                                                   \
    "device: {rate: 2 kHz}\nchannels:\n  strain: {gain: 0.01 1/V}\n"                               \
    "  stress: {gain: 10 Pa/V, delay: 2 ms}\n"
#define CHIRP "chirp: {from: 0.5 rad/s, to: 50 rad/s, duration: 20 s, rest: 4 s}\n"
#define MULTISINE "frequency: 0.7 rad/s\nmultisine: {orders: [1, 3, 10, 31, 101]}\n"

typedef const Rheodaq__V1__Oscillation *result;

enum { STEPS = 48000 };
static const double MODULUS = 1000, RELAXATION = 0.3, STEP = 24.0 / STEPS;
static const double ORDERS[] = {1, 3, 10, 31, 101};
static const char *const ROLES[] = {"time", "strain", "stress", NULL};

static rd_transcript transcript;
static double stresses[STEPS + 1], noise, drift, jitter;

static double complex maxwell(double frequency)
{
    return MODULUS * I * frequency * RELAXATION / (1 + I * frequency * RELAXATION);
}

static double chirp_strain(double time)
{
    double edge = fmin(time, 20 - time), rise = log(100) / 20;
    double taper = edge < 0 ? 0 : edge < 1 ? pow(sin(M_PI / 2 * edge), 2) : 1;
    return 0.01 * taper * sin(0.5 * expm1(rise * time) / rise);
}

/* Maxwell's equation, stepped in time: it knows nothing of transforms. */
static int integrate(__attribute__((unused)) void **state)
{
    double decay = exp(-STEP / RELAXATION);
    for (size_t i = 1; i <= STEPS; i++)
        stresses[i] =
            stresses[i - 1] * decay +
            MODULUS * sqrt(decay) * (chirp_strain(i * STEP) - chirp_strain((i - 1) * STEP));
    return 0;
}

static double sensed(const char *role, double time, double strain, double stress)
{
    if (strcmp(role, "time") == 0)
        return time + jitter * sin(1e4 * time);
    if (strcmp(role, "strain") == 0)
        return strain + noise * 0.01 * rd_test_gaussian();
    return stress + 3 + drift * time + noise * 10 * rd_test_gaussian();
}

static double chirp(const char *role, double time)
{
    double place = fmin(fmax(time, 0) / STEP, STEPS - 1), share = place - floor(place);
    double stress = stresses[(size_t)place] * (1 - share) + stresses[(size_t)place + 1] * share;
    return sensed(role, time, chirp_strain(time), stress);
}

static double multisine(const char *role, double time)
{
    double strain = 0, stress = 0;
    for (size_t i = 0; i < RD_COUNT(ORDERS); i++) {
        double complex tone = 0.01 * cexp(I * (0.7 * ORDERS[i] * time + i * i));
        strain += cimag(tone);
        stress += cimag(tone * maxwell(0.7 * ORDERS[i]));
    }
    return sensed(role, time, strain, stress);
}

static double error_of(result got)
{
    double complex truth = maxwell(got->angular_frequency->value);
    return cabs(got->storage_modulus->value + I * got->loss_modulus->value - truth) / cabs(truth);
}

/* Returns how many results there are. */
static size_t check_spectrum(double lowest, double highest, double tolerance)
{
    size_t count = COUNT_OF(&transcript, oscillation);
    result first = MESSAGE(&transcript, oscillation, 0);
    result last = MESSAGE(&transcript, oscillation, count - 1);
    assert_true(first->angular_frequency->value <= 1.05 * lowest);
    assert_true(last->angular_frequency->value >= highest / 1.05);
    assert_true(last->angular_frequency->value < 1.5 * highest);
    for (size_t i = 0; i < count; i++) {
        result got = MESSAGE(&transcript, oscillation, i);
        assert_near(error_of(got), 0, tolerance);
        assert_relative(got->strain_amplitude->value, 0.01, 0.02);
        assert_string_equal(FLAGS(got), "");
    }
    return count;
}

static void analyze(const char *yaml, rd_waveform *waveform, double duration, double step)
{
    rd_transcript_release(&transcript);
    rd_transcribe_table(&transcript, &rd_method_chirp, yaml, ROLES, waveform,
                        lround(duration / step), step);
}

RD_TEST(one_chirp_gives_two_decades_with_no_settings_at_all)
{
    analyze("", chirp, 24, 0.004);
    assert_in_range(check_spectrum(0.5, 50, 1e-3), 18, 26);
    jitter = 0.0015;
    analyze("", chirp, 24, 0.004);
    check_spectrum(0.5, 50, 1e-3);
}

RD_TEST(a_live_chirp_gives_its_band_through_noise_and_delay)
{
    noise = 1e-3;
    rd_transcribe_live(&transcript, &rd_method_chirp, CHANNELS CHIRP, chirp,
                       (rd_live_run){.duration = 24, .skew = 1e-4});
    check_spectrum(0.5, 50, 0.01);
}

RD_TEST(the_uncertainty_of_a_noisy_chirp_is_honest)
{
    size_t covered = 0, all = 0;
    noise = 0.01;
    for (int trial = 0; trial < 60; trial++) {
        analyze(CHIRP, chirp, 24, 0.008);
        for (size_t i = 0; i < COUNT_OF(&transcript, oscillation); i++, all++) {
            result got = MESSAGE(&transcript, oscillation, i);
            double truth = cimag(maxwell(got->angular_frequency->value));
            covered += fabs(got->loss_modulus->value - truth) <= 2 * got->loss_modulus->u;
        }
    }
    assert_true(all > 1000);
    assert_in_range(covered, 0.92 * all, 0.98 * all);
}

RD_TEST(a_record_that_is_cut_short_gives_nothing_wrong_without_a_flag)
{
    for (int i = 0; i < 12; i++) {
        analyze("", i % 2 ? chirp : multisine, 12 + 0.61 * i, 0.004);
        for (size_t k = 0; k < COUNT_OF(&transcript, oscillation); k++) {
            result got = MESSAGE(&transcript, oscillation, k);
            double u = hypot(got->storage_modulus->u, got->loss_modulus->u);
            assert_true(error_of(got) < fmax(0.02, 3 * u / got->complex_modulus->value));
        }
    }
}

RD_TEST(a_multisine_gives_its_tones_and_no_others)
{
    analyze("", multisine, 2 * 2 * M_PI / 0.7, 2 * M_PI / 0.7 / 2000);
    assert_int_equal(check_spectrum(0.7, 70.7, 1e-9), RD_COUNT(ORDERS));
    drift = 0.2;
    analyze("frequency: 0.7 rad/s", multisine, 21, 0.003);
    assert_int_equal(check_spectrum(0.7, 70.7, 1e-3), RD_COUNT(ORDERS));
    rd_transcript_release(&transcript);
    rd_transcribe_live(&transcript, &rd_method_chirp, CHANNELS MULTISINE, multisine,
                       (rd_live_run){.duration = 20});
    assert_int_equal(check_spectrum(0.7, 70.7, 1e-3), RD_COUNT(ORDERS));
}

static double softening(const char *role, double time)
{
    double value = chirp(role, time);
    return strcmp(role, "stress") == 0 ? value - 0.002 * pow(value - 3, 3) : value;
}

RD_TEST(harmonics_make_a_spectrum_rough)
{
    noise = 1e-4;
    analyze(CHIRP, softening, 24, 0.004);
    result last = MESSAGE(&transcript, oscillation, COUNT_OF(&transcript, oscillation) - 2);
    assert_contains(FLAGS(last), "rough spectrum");
}

static double curing(const char *role, double time)
{
    double value = chirp(role, time);
    return strcmp(role, "stress") == 0 ? 3 + (value - 3) * (1 + 0.03 * (time / 24 - 0.5)) : value;
}

RD_TEST(a_sample_that_changes_during_a_chirp_is_flagged_with_its_change)
{
    analyze(CHIRP, curing, 24, 0.004);
    const char *flags = FLAGS((result)MESSAGE(&transcript, oscillation, 5));
    assert_contains(flags, "the modulus changes by +");
    assert_near(strtod(strchr(flags, '+'), NULL), 3, 0.3);
}

static double silence(const char *role, double time)
{
    return sensed(role, time, 0, 0);
}

RD_TEST(noise_alone_gives_no_modulus)
{
    noise = 0.01;
    analyze("", silence, 24, 0.01);
    assert_contains(transcript.error.message, "no frequency has a clear signal");
    rd_transcribe_live(&transcript, &rd_method_chirp, CHANNELS MULTISINE, silence,
                       (rd_live_run){.duration = 20});
    result got = MESSAGE(&transcript, oscillation, 0);
    assert_null(got->storage_modulus);
    assert_contains(FLAGS(got), "dead channel");
}

RD_TEST(a_band_that_cannot_be_measured_is_refused)
{
    analyze(CHIRP, chirp, 24, 0.1);
    assert_contains(transcript.error.message, "Nyquist");
    assert_false(rd_transcribe_live(&transcript, &rd_method_chirp,
                                    CHANNELS "chirp: {from: 1 Hz, to: 100 Hz, duration: 100 s}",
                                    chirp, (rd_live_run){.duration = 1}));
    assert_contains(transcript.error.message, "shorten it");
}

static int reset(__attribute__((unused)) void **state)
{
    noise = drift = jitter = 0;
    rd_transcript_release(&transcript);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(one_chirp_gives_two_decades_with_no_settings_at_all, reset),
        cmocka_unit_test_setup(a_live_chirp_gives_its_band_through_noise_and_delay, reset),
        cmocka_unit_test_setup(the_uncertainty_of_a_noisy_chirp_is_honest, reset),
        cmocka_unit_test_setup(a_record_that_is_cut_short_gives_nothing_wrong_without_a_flag,
                               reset),
        cmocka_unit_test_setup(a_multisine_gives_its_tones_and_no_others, reset),
        cmocka_unit_test_setup(harmonics_make_a_spectrum_rough, reset),
        cmocka_unit_test_setup(a_sample_that_changes_during_a_chirp_is_flagged_with_its_change,
                               reset),
        cmocka_unit_test_setup(noise_alone_gives_no_modulus, reset),
        cmocka_unit_test_setup(a_band_that_cannot_be_measured_is_refused, reset),
    };
    return cmocka_run_group_tests(tests, integrate, reset);
}
