#include "dsp/plateau.h"
#include "tests/support/testing.h"

enum { STEP = 3000, SPEEDS = 3 };

typedef struct {
    double time_constant, swing; /* of the pressure, which levels out at 100 times the speed */
    bool from_position;
    rd_plateau ends[SPEEDS];
    size_t counts[RD_PLATEAU_RESTING + 1];
} sweep;

static void note(sweep *self, rd_plateau_news news, const rd_plateau *plateau)
{
    size_t ended = self->counts[RD_PLATEAU_FOUND] + self->counts[RD_PLATEAU_MISSED];
    if (news == RD_PLATEAU_FOUND || news == RD_PLATEAU_MISSED) {
        assert_true(ended < SPEEDS);
        self->ends[ended] = *plateau;
    }
    self->counts[news]++;
}

/* The piston rests, and then runs at 1, 2 and 3. */
static void play(sweep *self)
{
    rd_plateau_finder finder = {.config = {500, 0.002, self->from_position, 0.01}};
    rd_plateau plateau;
    double pressure = 0, position = 0;
    for (int scan = 0; scan < (SPEEDS + 1) * STEP; scan++) {
        double speed = floor((double)scan / STEP);
        position += speed;
        pressure += (100 * speed - pressure) / self->time_constant;
        double signals[] = {self->from_position ? position : speed,
                            pressure * (1 + self->swing * sin(scan / 20.0)), 5, 500};
        note(self, rd_plateau_finder_push(&finder, scan, signals, &plateau), &plateau);
    }
    note(self, rd_plateau_finder_close(&finder, &plateau), &plateau);
}

RD_TEST(each_speed_gives_its_last_steady_window)
{
    for (int from_position = 0; from_position < 2; from_position++) {
        sweep test = {.time_constant = 200, .from_position = from_position};
        play(&test);
        assert_int_equal(test.counts[RD_PLATEAU_SETTLING], SPEEDS);
        assert_int_equal(test.counts[RD_PLATEAU_STEADY], SPEEDS);
        assert_int_equal(test.counts[RD_PLATEAU_FOUND], SPEEDS);
        assert_int_equal(test.counts[RD_PLATEAU_RESTING], 0);
        for (int i = 0; i < SPEEDS; i++) {
            assert_relative(test.ends[i].means[RD_PISTON], i + 1.0, 1e-9);
            assert_relative(test.ends[i].means[RD_MELT_PRESSURE], 100.0 * (i + 1), 1e-5);
            assert_near(test.ends[i].means[RD_COUNTER_PRESSURE], 5, 1e-12);
            assert_near(test.ends[i].stop, (i + 2) * STEP - 32, 32);
        }
    }
}

RD_TEST(a_pressure_that_still_rises_is_no_plateau)
{
    sweep test = {.time_constant = 2000};
    play(&test);
    assert_int_equal(test.counts[RD_PLATEAU_MISSED], SPEEDS);
    assert_true(test.ends[0].drift > 0.05);
}

RD_TEST(a_pressure_that_swings_is_no_plateau)
{
    sweep test = {.time_constant = 200, .swing = 0.1};
    play(&test);
    assert_int_equal(test.counts[RD_PLATEAU_MISSED], SPEEDS);
    assert_true(test.ends[0].scatter > 0.05);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_speed_gives_its_last_steady_window),
        cmocka_unit_test(a_pressure_that_still_rises_is_no_plateau),
        cmocka_unit_test(a_pressure_that_swings_is_no_plateau),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
