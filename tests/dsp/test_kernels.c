/* Every kernel, for every shape of stream, on random counts that leave no error a place to hide. */
#include "base/memory.h"
#include "dsp/correlator.h"
#include "dsp/sample_fit.h"
#include "tests/dsp/wave.h"
#include "tests/support/testing.h"

enum { SCANS = 4500, RATE = 1000 };

static const size_t SAMPLE_SIZES[] = {2, 4, 8};

/* Each number of channels comes with each type, and between them with 1 to 32 harmonics. */
static rd_correlator_config shape(size_t channels, rd_sample_type type, const char *kernel)
{
    size_t scans = SCANS - 37 * channels * (1 + type);
    return (rd_correlator_config){
        .model = {7.3, 1 + (channels * 7 + type) % 32, true, type, {50, 60}},
        .rate = RATE,
        .cycles = scans * 7.3 / RATE,
        .channels = channels,
        .type = type,
        .kernel = kernel};
}

/* One cycle of 15 harmonics, slow enough for the polynomials of dsp/chebyshev.h. */
static rd_correlator_config slow_shape(size_t channels, rd_sample_type type, const char *kernel)
{
    rd_correlator_config config = shape(channels, type, kernel);
    config.model =
        (rd_harmonic_model){(double)RATE / (SCANS - 1 - type), 15, false, type % 2, {3.9}};
    config.cycles = 1;
    return config;
}

static double full_scale(rd_sample_type type)
{
    return type == RD_SAMPLE_UINT16 ? UINT16_MAX : UINT32_MAX;
}

/* Also gives the last channel as doubles. */
static void *random_scans(const rd_correlator_config *config, double *last_channel)
{
    gsl_rng *random = seeded_random(config->channels);
    void *scans = rd_allocate(SCANS * config->channels, SAMPLE_SIZES[config->type]);
    for (size_t i = 0; i < SCANS * config->channels; i++) {
        double code = round(gsl_rng_uniform(random) * full_scale(config->type));
        if (config->type == RD_SAMPLE_UINT16)
            ((uint16_t *)scans)[i] = (uint16_t)code;
        else if (config->type == RD_SAMPLE_UINT32)
            ((uint32_t *)scans)[i] = (uint32_t)code;
        else
            ((double *)scans)[i] = code;
        last_channel[i / config->channels] = code;
    }
    gsl_rng_free(random);
    return scans;
}

/* Pushes pieces of 1 to `longest` scans, or the whole window at once if that is 0. */
static rd_harmonic_fit *correlate(const rd_correlator_config *config, const char *scans,
                                  size_t longest)
{
    rd_error error;
    rd_correlator *correlator = rd_correlator_create(config, &error);
    assert_succeeds(correlator, &error);
    gsl_rng *random = seeded_random(longest);
    while (rd_correlator_remaining(correlator) > 0) {
        size_t count = longest ? 1 + gsl_rng_uniform_int(random, longest) : SCANS;
        scans += rd_correlator_push(correlator, scans, count) * config->channels *
                 SAMPLE_SIZES[config->type];
    }
    rd_harmonic_fit *fits = rd_allocate(config->channels, sizeof *fits);
    for (size_t channel = 0; channel < config->channels; channel++)
        rd_correlator_solve(correlator, channel, &fits[channel]);
    gsl_rng_free(random);
    rd_correlator_destroy(correlator);
    return fits;
}

static void assert_agree(const rd_harmonic_fit *fit, const rd_harmonic_fit *reference,
                         const rd_correlator_config *config)
{
    double allowed = 1e-13 * full_scale(config->type);
    assert_int_equal(fit->count, reference->count);
    assert_true(fit->minimum == reference->minimum && fit->maximum == reference->maximum);
    assert_near(fit->offset, reference->offset, allowed);
    if (config->model.drift)
        assert_near(fit->drift, reference->drift, allowed);
    assert_near(fit->residual, reference->residual, allowed);
    for (size_t k = 0; k < config->model.harmonics; k++) {
        const rd_phasor *phasor = &fit->phasors[k], *expected = &reference->phasors[k];
        assert_near(cabs(phasor->value - expected->value), 0, allowed);
        assert_relative(phasor->real_variance, expected->real_variance, 1e-10);
        assert_near(phasor->covariance, expected->covariance, 1e-10 * expected->real_variance);
    }
}

/* The fit to stamped samples sums row by row, with no fold, no table and no closed form. */
static rd_harmonic_fit direct_fit(const rd_correlator_config *config, size_t count,
                                  const double *column)
{
    static double times[SCANS];
    for (size_t i = 0; i < SCANS; i++)
        times[i] = (double)i / RATE;
    rd_harmonic_fit direct;
    assert_true(
        rd_fit_samples(&(rd_samples){times, count, &column, 1}, &config->model, &direct, NULL));
    return direct;
}

/* Random counts are all that the polynomials cannot follow, and so their worst case. */
static void assert_within_bound(const rd_harmonic_fit *fit, const rd_harmonic_fit *direct,
                                const rd_correlator_config *config)
{
    double scale = full_scale(config->type);
    assert_near(cabs(fit->phasors[0].value - direct->phasors[0].value), 0, 1e-10 * scale);
    assert_near(fit->residual, direct->residual, 1e-10 * scale);
    for (size_t k = 1; k < config->model.harmonics; k++)
        assert_near(cabs(fit->phasors[k].value - direct->phasors[k].value), 0,
                    1e-6 * sqrt(direct->phasors[k].real_variance));
}

static void check_shape(rd_correlator_config config)
{
    static double last_channel[SCANS];
    void *scans = random_scans(&config, last_channel);
    rd_harmonic_fit *fits = correlate(&config, scans, 0);
    rd_harmonic_fit *cut = correlate(&config, scans, config.channels % 3 ? 3000 : 3);
    assert_memory_equal(cut, fits, config.channels * sizeof *fits);
    if (strcmp(config.kernel, "plain") == 0) {
        rd_harmonic_fit direct = direct_fit(&config, fits->count, last_channel);
        (config.cycles == 1 ? assert_within_bound : assert_agree)(&fits[config.channels - 1],
                                                                  &direct, &config);
    } else {
        config.kernel = "plain";
        rd_harmonic_fit *plain = correlate(&config, scans, 0);
        for (size_t channel = 0; channel < config.channels; channel++)
            assert_agree(&fits[channel], &plain[channel], &config);
        free(plain);
    }
    free(cut);
    free(fits);
    free(scans);
}

static void check_kernel(const char *kernel)
{
    if (!rd_correlator_kernel(kernel, NULL)) {
        print_message("this processor lacks the instructions of the %s kernel\n", kernel);
        skip();
    }
    for (size_t channels = 1; channels <= RD_CORRELATOR_MAX_CHANNELS; channels++)
        for (rd_sample_type type = RD_SAMPLE_UINT16; type <= RD_SAMPLE_DOUBLE; type++) {
            check_shape(shape(channels, type, kernel));
            if (channels % 16 == 0)
                check_shape(slow_shape(channels, type, kernel));
        }
}

RD_TEST(plain_agrees_with_direct_sums_however_it_is_fed)
{
    check_kernel("plain");
}

RD_TEST(avx2_agrees_with_plain_however_it_is_fed)
{
    check_kernel("avx2");
}

RD_TEST(avx512_agrees_with_plain_however_it_is_fed)
{
    check_kernel("avx512");
}

RD_TEST(neon_agrees_with_plain_however_it_is_fed)
{
    check_kernel("neon");
}

/* Counts at the very ends of the range are where sums of integers would overflow. */
RD_TEST(counts_at_either_rail_agree_with_plain)
{
    static uint16_t scans[SCANS][4];
    for (size_t i = 0; i < SCANS; i++) {
        scans[i][1] = UINT16_MAX;
        scans[i][2] = i == 0 ? UINT16_MAX : 0;
        scans[i][3] = i == 0 ? 0 : UINT16_MAX;
    }
    rd_correlator_config config = shape(4, RD_SAMPLE_UINT16, "plain");
    rd_harmonic_fit *plain = correlate(&config, (const char *)scans, 0);
    for (const char *const *name = (const char *[]){"avx2", "avx512", "neon", NULL}; *name;
         name++) {
        if (!(config.kernel = rd_correlator_kernel(*name, NULL)))
            continue;
        rd_harmonic_fit *fits = correlate(&config, (const char *)scans, 0);
        assert_true(fits[0].residual == 0 && fits[1].residual == 0);
        for (size_t channel = 2; channel < 4; channel++) {
            assert_relative(fits[channel].residual, plain[channel].residual, 1e-9);
            assert_near(fits[channel].offset, plain[channel].offset, 1e-8);
        }
        free(fits);
    }
    free(plain);
}

RD_TEST(auto_is_the_widest_kernel_that_runs)
{
    const char *widest = rd_correlator_kernel("avx512", NULL) ? "avx512"
                         : rd_correlator_kernel("avx2", NULL) ? "avx2"
                         : rd_correlator_kernel("neon", NULL) ? "neon"
                                                              : "plain";
    assert_string_equal(rd_correlator_kernel("auto", NULL), widest);
    assert_string_equal(rd_correlator_kernel(NULL, NULL), widest);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(plain_agrees_with_direct_sums_however_it_is_fed),
        cmocka_unit_test(avx2_agrees_with_plain_however_it_is_fed),
        cmocka_unit_test(avx512_agrees_with_plain_however_it_is_fed),
        cmocka_unit_test(neon_agrees_with_plain_however_it_is_fed),
        cmocka_unit_test(counts_at_either_rail_agree_with_plain),
        cmocka_unit_test(auto_is_the_widest_kernel_that_runs),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
