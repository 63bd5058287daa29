#include "acq/stimulus.h"
#include "tests/support/testing.h"

enum { RATE = 1000, COUNT = 4 * RATE };

static double volts[COUNT];

static rd_stimulus_plan sine(double amplitude, double hertz)
{
    rd_stimulus_plan plan = {.kind = RD_STIMULUS_TONES,
                             .rate = RATE,
                             .centre = 1,
                             .amplitude = amplitude,
                             .ramp = 0.5,
                             .frequency = 2 * M_PI * hertz,
                             .tone_count = 1,
                             .orders = {1}};
    rd_stimulus_spread_tones(&plan);
    return plan;
}

static void play(rd_stimulus *stimulus, const rd_stimulus_plan *plan, size_t from, size_t to)
{
    rd_stimulus_follow(stimulus, plan);
    for (size_t i = from, piece = 1; i < to; i += piece, piece = piece % 37 + 1)
        rd_stimulus_generate(stimulus, volts + i, piece < to - i ? piece : to - i);
}

static double time_of(size_t sample)
{
    return (double)(sample + 1) / RATE;
}

static double greatest_step(void)
{
    double step = 0;
    for (size_t i = 1; i < COUNT; i++)
        step = fmax(step, fabs(volts[i] - volts[i - 1]));
    return step;
}

RD_TEST(a_sine_ramps_up_from_rest)
{
    rd_stimulus_plan plan = sine(3, 7);
    play(&(rd_stimulus){0}, &plan, 0, COUNT);
    for (size_t i = 0; i < COUNT; i++) {
        double envelope = time_of(i) < 0.5 ? pow(sin(M_PI * time_of(i)), 2) : 1;
        assert_near(volts[i], 1 + 3 * envelope * sin(14 * M_PI * time_of(i)), 1e-10);
    }
}

RD_TEST(phase_runs_on_through_a_change_of_frequency_and_amplitude)
{
    enum { CHANGE = 1234 };
    rd_stimulus stimulus = {0};
    rd_stimulus_plan first = sine(3, 7), second = sine(2, 11);
    play(&stimulus, &first, 0, CHANGE);
    play(&stimulus, &second, CHANGE, COUNT);
    double then = (double)CHANGE / RATE;
    for (size_t i = CHANGE + RATE / 2; i < COUNT; i++)
        assert_near(volts[i], 1 + 2 * sin(2 * M_PI * (7 * then + 11 * (time_of(i) - then))), 1e-10);
    assert_true(greatest_step() <= 3 * second.frequency / RATE);
}

RD_TEST(a_multisine_has_equal_tones_and_keeps_within_its_amplitude)
{
    rd_stimulus_plan plan = sine(2, 1);
    for (plan.tone_count = 0; plan.tone_count < 12; plan.tone_count++)
        plan.orders[plan.tone_count] = 2 * (double)plan.tone_count + 1;
    rd_stimulus_spread_tones(&plan);
    play(&(rd_stimulus){0}, &plan, 0, COUNT);
    for (int order = 1; order <= 30; order++) {
        double in_phase = 0, quadrature = 0;
        for (size_t i = COUNT - RATE; i < COUNT; i++) {
            in_phase += volts[i] * sin(2 * M_PI * order * time_of(i));
            quadrature += volts[i] * cos(2 * M_PI * order * time_of(i));
            assert_true(fabs(volts[i] - 1) < 2);
        }
        double expected = order % 2 && order < 24 ? 2 * plan.tone_weight : 0;
        assert_near(2 * hypot(in_phase, quadrature) / RATE, expected, 1e-10);
    }
    /* Twelve tones in phase would each get about a twelfth. */
    assert_true(plan.tone_weight > 1 / 6.0);
}

RD_TEST(a_chirp_is_exponential_under_a_tukey_window_and_then_rests)
{
    rd_stimulus_plan plan = {.kind = RD_STIMULUS_CHIRP,
                             .rate = RATE,
                             .amplitude = 2,
                             .ramp = 0.2,
                             .frequency = 3,
                             .last_frequency = 300,
                             .duration = 1.5,
                             .taper = 0.2,
                             .rest = 0.5};
    play(&(rd_stimulus){0}, &plan, 0, COUNT);
    for (size_t i = 0; i < COUNT; i++) {
        double time = fmod(time_of(i), 2), edge = fmax(0, fmin(time, 1.5 - time));
        double window = edge < 0.15 ? pow(sin(M_PI * edge / 0.3), 2) : 1;
        double phase = 3 * 1.5 / log(100) * (pow(100, time / 1.5) - 1);
        assert_near(volts[i], 2 * window * sin(phase), 1e-9);
    }
}

RD_TEST(steady_rotation_reverses_and_changes_rate_without_a_jump)
{
    rd_stimulus stimulus = {0};
    rd_stimulus_plan plan = {
        .kind = RD_STIMULUS_STEADY, .rate = RATE, .amplitude = 2, .ramp = 0.2, .reversal = 1};
    play(&stimulus, &plan, 0, COUNT / 2 - 1);
    plan.amplitude = 3;
    play(&stimulus, &plan, COUNT / 2 - 1, COUNT);
    static const double LEVELS[] = {2, -2, 3, -3};
    for (size_t leg = 0; leg < RD_COUNT(LEVELS); leg++)
        assert_near(volts[leg * RATE + RATE / 2], LEVELS[leg], 1e-12);
    assert_true(greatest_step() <= 6 * M_PI / 2 / (0.2 * RATE));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sine_ramps_up_from_rest),
        cmocka_unit_test(phase_runs_on_through_a_change_of_frequency_and_amplitude),
        cmocka_unit_test(a_multisine_has_equal_tones_and_keeps_within_its_amplitude),
        cmocka_unit_test(a_chirp_is_exponential_under_a_tukey_window_and_then_rests),
        cmocka_unit_test(steady_rotation_reverses_and_changes_rate_without_a_jump),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
