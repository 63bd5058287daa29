#include "tests/acq/watched_rig.h"

/* The torque channel spans -40 to 40 mN.m, and the sample answers with 10.4 mN.m. */
static uint16_t code_of(double torque)
{
    return (uint16_t)lround((torque + 0.04) / 0.08 * UINT16_MAX);
}

static void work(watched_rig *rig, size_t blocks)
{
    for (size_t i = 0; i < blocks; i++)
        rd_engine_work(rig->engine);
}

static void spike(watched_rig *rig, uint16_t code)
{
    watched_rig_await_results(rig, 2);
    rig->spike_at_read = rig->reads + 7;
    rig->spike_code = code;
    work(rig, 1000);
}

RD_TEST(one_sample_past_a_limit_makes_the_output_safe_before_the_next_read)
{
    for (int sign = -1; sign <= 1; sign += 2) {
        watched_rig rig;
        LAUNCH(&rig, "limits.torque=20 mN.m");
        spike(&rig, code_of(sign * 0.02001));
        assert_int_equal(rig.reads_when_made_safe, rig.spike_at_read);
        assert_false(rig.is_driven);
        assert_contains(rig.events, "beyond limits.torque");
        watched_rig_close(&rig);
    }
}

RD_TEST(a_sample_just_inside_does_not_trip_and_the_preview_shows_it)
{
    watched_rig rig;
    LAUNCH(&rig, "limits.torque=20 mN.m", "publish.preview=10 Hz");
    spike(&rig, code_of(0.01999));
    assert_true(rig.is_driven);
    assert_true(rd_engine_end(rig.engine, NULL));
    assert_near(rig.greatest_torque, 0.01999, 0.08 / UINT16_MAX);
    watched_rig_close(&rig);
}

RD_TEST(a_clipped_channel_cannot_vouch_for_a_limit_beyond_its_range)
{
    watched_rig rig;
    LAUNCH(&rig, "limits.torque=1 N.m");
    spike(&rig, UINT16_MAX);
    assert_int_equal(rig.reads_when_made_safe, rig.spike_at_read);
    assert_contains(rig.events, "torque is clipped");
    watched_rig_close(&rig);
}

RD_TEST(a_trip_stays_latched_until_it_is_cleared)
{
    watched_rig rig;
    rd_error error;
    LAUNCH(&rig, "limits.torque=20 mN.m");
    spike(&rig, code_of(0.03));
    size_t results = rig.results;
    watched_rig_change(&rig, "drive.strain", "1 %");
    work(&rig, 500);
    assert_true(rd_engine_stop(rig.engine, &error));
    assert_false(rd_engine_start(rig.engine, &error));
    assert_contains(error.message, "rheodaq control clear");
    work(&rig, 10);
    assert_false(rig.is_driven);
    assert_int_equal(rig.results, results);

    assert_succeeds(rd_engine_clear(rig.engine, &error) && rd_engine_start(rig.engine, &error),
                    &error);
    watched_rig_await_results(&rig, 4);
    assert_true(rig.is_driven);
    assert_relative(rig.strain, 0.01, 0.01);
    assert_relative(rig.storage, 15000.0, 1e-3);
    assert_true(rd_engine_end(rig.engine, NULL));
    watched_rig_close(&rig);
}

static void expect_trip(const char *fault, const char *words)
{
    watched_rig rig;
    rd_error error;
    LAUNCH(&rig, fault, "limits.stall=30 ms");
    watched_rig_await_event(&rig, "trip");
    assert_false(rig.is_driven);
    assert_true(rig.reads_when_made_safe > 0);
    assert_false(rd_engine_end(rig.engine, &error));
    assert_contains(error.message, words);
    watched_rig_close(&rig);
}

RD_TEST(a_stalled_input_and_an_underrun_trip)
{
    expect_trip("simulation.stall_at=1 s", "stalled");
    expect_trip("simulation.underrun_at=1 s", "underrun");
}

RD_TEST(nothing_moves_before_a_start_or_after_a_stop)
{
    watched_rig rig;
    LAUNCH(&rig, "autostart=false");
    work(&rig, 10);
    assert_int_equal(rig.reads, 0);
    assert_false(rig.is_driven);
    assert_true(rd_engine_start(rig.engine, NULL));
    watched_rig_await_results(&rig, 1);
    assert_true(rig.is_driven && rd_engine_stop(rig.engine, NULL));
    work(&rig, 1);
    assert_false(rig.is_driven);
    watched_rig_close(&rig);
}

RD_TEST(a_dead_angle_sensor_does_not_make_the_drive_push_harder)
{
    watched_rig rig;
    LAUNCH(&rig, "simulation.channels.angle.gain_error=-1", "publish.preview=10 Hz");
    watched_rig_await_results(&rig, 30);
    assert_true(rig.flags > 0);
    assert_true(rd_engine_end(rig.engine, NULL));
    assert_true(rig.greatest_torque < 0.011);
    watched_rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_sample_past_a_limit_makes_the_output_safe_before_the_next_read),
        cmocka_unit_test(a_sample_just_inside_does_not_trip_and_the_preview_shows_it),
        cmocka_unit_test(a_clipped_channel_cannot_vouch_for_a_limit_beyond_its_range),
        cmocka_unit_test(a_trip_stays_latched_until_it_is_cleared),
        cmocka_unit_test(a_stalled_input_and_an_underrun_trip),
        cmocka_unit_test(nothing_moves_before_a_start_or_after_a_stop),
        cmocka_unit_test(a_dead_angle_sensor_does_not_make_the_drive_push_harder),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
