/* Random programmes through the whole engine, watched at the output. */
#include <gsl/gsl_rng.h>
#include <stdarg.h>
#include <stdio.h>

#include "tests/acq/watched_rig.h"

#ifdef __SANITIZE_ADDRESS__ /* it is twenty times slower here, and two of each drive serve it */
enum { PROGRAMMES = 18 };
#else
enum { PROGRAMMES = 200 };
#endif
enum { POINTS = 4, MOST_WORDS = 32 };

/* Between plates of 25 mm at a gap of 1 mm. */
static const double STRAIN_PER_RADIAN = 25, STRESS_PER_TORQUE = 2 / (M_PI * 0.025 * 0.025 * 0.025);
static const double CHIRP_TIME = 2, CHIRP_BAND = 30;

typedef enum { SINE, MULTISINE, CHIRP, STEADY } shape;

static const struct {
    shape shape;
    const char *method, *kind, *quantity, *key;
    double gain; /* in SI */
} DRIVES[] = {
    {SINE, "oscillation", "sine", "angle", "strain", 2e-4},
    {SINE, "oscillation", "sine", "torque", "stress", 4e-3},
    {SINE, "oscillation", "sine", "angular_velocity", "strain", 2e-4},
    {MULTISINE, "chirp", "multisine", "angle", "strain", 2e-4},
    {MULTISINE, "chirp", "multisine", "torque", "stress", 4e-3},
    {CHIRP, "chirp", "chirp", "angle", "strain", 2e-4},
    {CHIRP, "chirp", "chirp", "torque", "stress", 4e-3},
    {STEADY, "steady", "steady", "angular_velocity", "shear_rate", 2e-4},
    {STEADY, "steady", "steady", "torque", "stress", 4e-3},
};

typedef struct {
    double level, slope; /* volts, and volts a second */
} peaks;

typedef struct {
    char texts[MOST_WORDS][80];
    const char *words[MOST_WORDS + 1];
    size_t count;
    peaks own[1 + POINTS]; /* the first is rest */
} programme;

RD_PRINTF(2) static void state_that(programme *self, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(self->texts[self->count], sizeof *self->texts, format, arguments);
    va_end(arguments);
    self->words[self->count] = self->texts[self->count];
    self->count++;
}

/* The manual's shapes. `share` runs from 0 to 1 through one cycle or chirp. */
static double shape_at(shape kind, double share, double frequency)
{
    double phase = 2 * M_PI * share;
    if (kind == MULTISINE)
        return sin(phase) + sin(2 * phase - M_PI);
    if (kind != CHIRP)
        return sin(phase);
    double edge = fmin(share, 1 - share);
    return (edge < 0.05 ? pow(sin(M_PI * edge / 0.1), 2) : 1) *
           sin(frequency * CHIRP_TIME / log(CHIRP_BAND) * (pow(CHIRP_BAND, share) - 1));
}

static peaks own_peaks(shape kind, double volts, double frequency)
{
    enum { STEPS = 4000 };
    double duration = kind == CHIRP ? CHIRP_TIME : 2 * M_PI / frequency, level = 0, step = 0;
    double last = shape_at(kind, 0, frequency);
    for (int i = 1; i <= STEPS; i++) {
        double now = shape_at(kind, (double)i / STEPS, frequency);
        level = fmax(level, fabs(now));
        step = fmax(step, fabs(now - last));
        last = now;
    }
    volts /= kind == MULTISINE ? level : 1;
    return (peaks){volts * level, kind == STEADY ? INFINITY : volts * step * STEPS / duration};
}

static double over_three_decades(gsl_rng *random, double least)
{
    return least * pow(1000, gsl_rng_uniform(random));
}

static void invent(programme *self, size_t which, gsl_rng *random)
{
    static const double RAMPS[] = {0, 0.01, 0.2, 1};
    shape kind = DRIVES[which].shape;
    double chirp_from = 1 + 30 * gsl_rng_uniform(random), gain = DRIVES[which].gain;
    *self = (programme){0};
    state_that(self, "method=%s", DRIVES[which].method);
    state_that(self, "drive.kind=%s", DRIVES[which].kind);
    state_that(self, "drive.quantity=%s", DRIVES[which].quantity);
    state_that(self, "drive.gain=%g SI", gain);
    state_that(self, "drive.ramp=%g s", RAMPS[gsl_rng_uniform_int(random, RD_COUNT(RAMPS))]);
    state_that(self, "chirp.from=%.17g rad/s", chirp_from);
    state_that(self, "chirp.to=%.17g rad/s", chirp_from * CHIRP_BAND);
    state_that(self, "chirp.duration=%g s", CHIRP_TIME);
    static const char *const FIXED[] = {"drive.tolerance=0",
                                        "multisine.orders=[1, 2]",
                                        "cycles=1",
                                        "skip_cycles=0",
                                        "harmonics=1",
                                        "steady.settle=1.2 s",
                                        "steady.average=0.2 s",
                                        "spectrum.enabled=false",
                                        "device.block=20 ms",
                                        "instrument.inertia=1e-5 kg.m2"};
    for (size_t i = 0; i < RD_COUNT(FIXED); i++)
        state_that(self, "%s", FIXED[i]);
    for (size_t point = 1; point <= POINTS; point++) {
        double volts = over_three_decades(random, 0.008), frequency = over_three_decades(random, 1);
        bool is_load = strcmp(DRIVES[which].key, "stress") == 0;
        bool is_speed = kind == SINE && strcmp(DRIVES[which].quantity, "angular_velocity") == 0;
        state_that(self, "programme.%zu.%s=%.17g SI", point, DRIVES[which].key,
                   volts * gain * (is_load ? STRESS_PER_TORQUE : STRAIN_PER_RADIAN) /
                       (is_speed ? frequency : 1));
        if (kind == SINE || kind == MULTISINE)
            state_that(self, "programme.%zu.frequency=%.17g rad/s", point, frequency);
        self->own[point] = own_peaks(kind, volts, kind == CHIRP ? chirp_from : frequency);
    }
}

static void expect_within(watched_rig *rig, peaks a, peaks b)
{
    assert_near(rig->greatest_level, 0, 1.5 * fmax(a.level, b.level));
    assert_near(rig->greatest_slope, 0, 1.5 * fmax(a.slope, b.slope));
    rig->greatest_level = rig->greatest_slope = 0;
}

RD_TEST(no_transition_of_a_programme_passes_its_two_points_by_half)
{
    gsl_rng *random = gsl_rng_alloc(gsl_rng_taus2);
    for (size_t seed = 1; seed <= PROGRAMMES; seed++) {
        gsl_rng_set(random, seed);
        programme made;
        invent(&made, seed % RD_COUNT(DRIVES), random);
        watched_rig rig;
        watched_rig_launch(&rig, made.words);
        uint64_t restart_at = gsl_rng_uniform_int(random, 300);
        double reached = 0;
        for (uint64_t turn = 0; !rd_engine_has_ended(rig.engine); turn++) {
            if (turn == restart_at && rig.point < POINTS)
                assert_true(rd_engine_stop(rig.engine, NULL) && rd_engine_start(rig.engine, NULL));
            unsigned before = rig.point ? rig.point : 1;
            rd_engine_work(rig.engine);
            reached = fmax(reached, rig.greatest_level / made.own[before].level);
            expect_within(&rig, made.own[before], made.own[before - 1]);
            if (strstr(rig.events, "[trip]"))
                fail_msg("programme %zu, point %u: %s", seed, rig.point, rig.events);
        }
        assert_int_equal(rig.point, POINTS);
        assert_true(reached > 0.95);
        watched_rig_close(&rig);
    }
    gsl_rng_free(random);
}

static void work_for(watched_rig *rig, double seconds)
{
    for (int block = 0; block < 200 * seconds; block++)
        rd_engine_work(rig->engine);
}

RD_TEST(nor_does_one_after_a_set_or_a_clear)
{
    const peaks slow = {8, 8}, small = {0.08, 0.08}, fast = {0.08, 8};
    watched_rig rig;
    LAUNCH(&rig, "frequency=1 rad/s", "drive.strain=4 %", "drive.tolerance=0", "cycles=1",
           "skip_cycles=0", "limits.torque=20 mN.m");
    watched_rig_await_results(&rig, 1);
    rig.spike_at_read = rig.reads + 150;
    rig.spike_code = UINT16_MAX;
    watched_rig_await_event(&rig, "trip");
    assert_true(rd_engine_clear(rig.engine, NULL));
    watched_rig_await_results(&rig, 1);
    expect_within(&rig, slow, slow);

    /* The frequency is set while the amplitude is still on its way down. */
    watched_rig_change(&rig, "drive.strain", "0.04 %");
    for (unsigned before = rig.descriptions; rig.descriptions == before;)
        rd_engine_work(rig.engine);
    work_for(&rig, 0.5);
    watched_rig_change(&rig, "frequency", "100 rad/s");
    watched_rig_await_results(&rig, 1);
    expect_within(&rig, slow, fast);
    assert_near(rig.frequency, 100, 1e-9);

    watched_rig_change(&rig, "frequency", "1 rad/s");
    watched_rig_await_results(&rig, 3);
    expect_within(&rig, fast, small);
    watched_rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_transition_of_a_programme_passes_its_two_points_by_half),
        cmocka_unit_test(nor_does_one_after_a_set_or_a_clear),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
