#include "acq/drive.h"
#include "settings/rig.h"
#include "tests/support/testing.h"

enum { RATE = 1000, COUNT = 4 * RATE };

static double volts[COUNT];

#define PLAN(...) plan_of((const char *[]){__VA_ARGS__, NULL})

static rd_stimulus_plan plan_of(const char *const *assignments)
{
    static const rd_layout CARD = {
        .rate = RATE, .output_rate = RATE, .output_min = -10, .output_max = 10};
    rd_settings *settings = rd_test_settings("drive: {kind: sine, ramp: 0.5 s}");
    rd_error error = {""};
    rd_drive drive;
    for (; *assignments; assignments++)
        assert_succeeds(rd_rig_assign(settings, *assignments, &error), &error);
    assert_succeeds(rd_drive_plan(&drive, settings, &CARD, &error), &error);
    rd_settings_destroy(settings);
    return drive.stimulus;
}

/* From a scan to the end. Returns the scan at which the meter may begin. */
static double play(rd_stimulus *stimulus, rd_stimulus_plan plan, size_t from)
{
    double origin = rd_stimulus_follow(stimulus, &plan, (double)from);
    for (size_t i = from; i < COUNT; i++)
        volts[i] = rd_stimulus_level(stimulus, (double)i);
    return origin;
}

static double time_of(size_t scan)
{
    return (double)scan / RATE;
}

static double greatest_slope(void)
{
    double step = 0;
    for (size_t i = 1; i < COUNT; i++)
        step = fmax(step, fabs(volts[i] - volts[i - 1]));
    return step * RATE;
}

RD_TEST(a_sine_ramps_up_from_rest)
{
    assert_near(play(&(rd_stimulus){0}, PLAN("drive.level=3 V", "frequency=7 Hz"), 0), 500, 0);
    for (size_t i = 0; i < COUNT; i++) {
        double envelope = time_of(i) < 0.5 ? pow(sin(M_PI * time_of(i)), 2) : 1;
        assert_near(volts[i], 3 * envelope * sin(14 * M_PI * time_of(i)), 1e-10);
    }
}

RD_TEST(a_slow_sine_takes_half_a_cycle_to_ramp_up)
{
    assert_near(play(&(rd_stimulus){0}, PLAN("drive.level=3 V", "frequency=0.25 Hz"), 0), 2000,
                1e-9);
    assert_true(greatest_slope() < 1.2 * 3 * M_PI / 2);
}

RD_TEST(the_amplitude_falls_before_the_frequency_glides_and_phase_runs_on)
{
    enum { CHANGE = 1234 };
    rd_stimulus stimulus = {0};
    play(&stimulus, PLAN("drive.level=3 V", "frequency=7 Hz"), 0);
    assert_near(play(&stimulus, PLAN("drive.level=2 V", "frequency=11 Hz"), CHANGE), CHANGE + RATE,
                0);
    double then = time_of(CHANGE) + 0.75; /* the middle of the glide */
    for (size_t i = CHANGE + RATE; i < COUNT; i++)
        assert_near(volts[i], 2 * sin(2 * M_PI * (7 * then + 11 * (time_of(i) - then))), 1e-10);
    assert_true(greatest_slope() <= 2 * 2 * M_PI * 11);
}

RD_TEST(with_no_ramp_a_sine_steps_where_it_crosses_zero)
{
    rd_stimulus stimulus = {0};
    play(&stimulus, PLAN("drive.level=1 V", "frequency=5 Hz", "drive.ramp=0 s"), 0);
    play(&stimulus, PLAN("drive.level=4 V", "frequency=2 Hz", "drive.ramp=0 s"), 1030);
    for (size_t i = 0; i < COUNT; i++)
        assert_near(volts[i],
                    i < 1100 ? sin(10 * M_PI * time_of(i)) : -4 * sin(4 * M_PI * time_of(i - 1100)),
                    1e-10);
}

RD_TEST(a_multisine_has_equal_tones_and_keeps_within_its_amplitude)
{
    play(&(rd_stimulus){0},
         PLAN("drive.kind=multisine", "drive.level=2 V", "frequency=1 Hz",
              "multisine.orders=[1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23]"),
         0);
    double first = NAN;
    for (int order = 1; order <= 30; order++) {
        double in_phase = 0, quadrature = 0;
        for (size_t i = COUNT - RATE; i < COUNT; i++) {
            in_phase += volts[i] * sin(2 * M_PI * order * time_of(i));
            quadrature += volts[i] * cos(2 * M_PI * order * time_of(i));
            assert_true(fabs(volts[i]) < 2);
        }
        double amplitude = 2 * hypot(in_phase, quadrature) / RATE;
        first = order == 1 ? amplitude : first;
        assert_near(amplitude, order % 2 && order < 24 ? first : 0, 1e-10);
    }
    /* Twelve tones in phase would each get about a twelfth. */
    assert_true(first > 2 / 6.0);
}

#define CHIRP                                                                                      \
    "drive.kind=chirp", "drive.level=2 V", "chirp.from=3 rad/s", "chirp.to=300 rad/s",             \
        "chirp.duration=1.5 s", "chirp.taper=0.2", "chirp.rest=0.5 s"

static double chirp_at(double time)
{
    time = fmod(time, 2);
    double edge = fmax(0, fmin(time, 1.5 - time));
    double window = edge < 0.15 ? pow(sin(M_PI * edge / 0.3), 2) : 1;
    return 2 * window * sin(3 * 1.5 / log(100) * (pow(100, time / 1.5) - 1));
}

RD_TEST(a_chirp_is_exponential_under_a_tukey_window_and_then_rests)
{
    play(&(rd_stimulus){0}, PLAN(CHIRP), 0);
    for (size_t i = 0; i < COUNT; i++)
        assert_near(volts[i], chirp_at(time_of(i)), 1e-9);
}

RD_TEST(a_chirp_that_is_cut_short_fades_and_rests_before_the_next)
{
    rd_stimulus stimulus = {0};
    play(&stimulus, PLAN(CHIRP), 0);
    assert_near(play(&stimulus, PLAN(CHIRP), 400), 1400, 0);
    for (size_t i = 400; i < COUNT; i++)
        assert_near(volts[i],
                    i < 900    ? chirp_at(time_of(i)) * pow(cos(M_PI * time_of(i - 400)), 2)
                    : i < 1400 ? 0
                               : chirp_at(time_of(i - 1400)),
                    1e-9);
}

#define STEADY                                                                                     \
    "drive.kind=steady", "drive.quantity=torque", "steady.settle=0.6 s", "steady.average=0.4 s"

RD_TEST(steady_rotation_reverses_and_changes_rate_without_a_jump)
{
    rd_stimulus stimulus = {0};
    play(&stimulus, PLAN(STEADY, "drive.level=2 V"), 0);
    play(&stimulus, PLAN(STEADY, "drive.level=3 V"), COUNT / 2);
    static const double LEVELS[] = {2, -2, 3, -3};
    for (size_t leg = 0; leg < RD_COUNT(LEVELS); leg++)
        for (size_t i = RATE / 2; i < RATE; i++)
            assert_near(volts[leg * RATE + i], LEVELS[leg], 1e-12);
    assert_true(greatest_slope() <= 6 * M_PI / 2 / 0.5);
}

RD_TEST(three_legs_average_forward_for_half_as_long_on_each_side)
{
    rd_stimulus stimulus = {0};
    play(&stimulus, PLAN(STEADY, "drive.level=2 V", "steady.order=forward-back-forward"), 0);
    static const int HOLDS[][3] = {
        {500, 800, 2}, {1300, 1800, -2}, {2300, 3400, 2}, {3900, 4000, -2}};
    for (size_t leg = 0; leg < RD_COUNT(HOLDS); leg++)
        for (int i = HOLDS[leg][0]; i < HOLDS[leg][1]; i++)
            assert_near(volts[i], HOLDS[leg][2], 1e-12);
    assert_true(greatest_slope() <= 4 * M_PI / 2 / 0.5);
}

RD_TEST(a_step_that_is_asked_for_stays_a_step)
{
    rd_stimulus stimulus = {0};
    play(&stimulus, PLAN(STEADY, "drive.level=2 V", "drive.ramp=0 s"), 0);
    play(&stimulus, PLAN(STEADY, "drive.level=3 V", "drive.ramp=0 s"), 700);
    for (size_t i = 0; i < 1700; i++)
        assert_near(volts[i], i < 700 ? 2 : 3, 0);
}

RD_TEST(one_kind_of_drive_goes_over_to_another_through_rest)
{
    rd_stimulus stimulus = {0};
    play(&stimulus, PLAN(STEADY, "drive.level=2 V"), 0);
    assert_near(play(&stimulus, PLAN("drive.level=1 V", "frequency=2 Hz"), 700), 1700, 0);
    assert_near(play(&stimulus, PLAN(STEADY, "drive.level=1 V"), 2222), 2722, 0);
    assert_near(volts[1200], 0, 1e-12);
    assert_near(volts[2722], 0, 1e-12);
    assert_true(greatest_slope() <= 1.2 * 4 * M_PI);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sine_ramps_up_from_rest),
        cmocka_unit_test(a_slow_sine_takes_half_a_cycle_to_ramp_up),
        cmocka_unit_test(the_amplitude_falls_before_the_frequency_glides_and_phase_runs_on),
        cmocka_unit_test(with_no_ramp_a_sine_steps_where_it_crosses_zero),
        cmocka_unit_test(a_multisine_has_equal_tones_and_keeps_within_its_amplitude),
        cmocka_unit_test(a_chirp_is_exponential_under_a_tukey_window_and_then_rests),
        cmocka_unit_test(a_chirp_that_is_cut_short_fades_and_rests_before_the_next),
        cmocka_unit_test(steady_rotation_reverses_and_changes_rate_without_a_jump),
        cmocka_unit_test(three_legs_average_forward_for_half_as_long_on_each_side),
        cmocka_unit_test(a_step_that_is_asked_for_stays_a_step),
        cmocka_unit_test(one_kind_of_drive_goes_over_to_another_through_rest),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
