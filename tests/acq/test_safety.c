#include <stdio.h>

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

RD_TEST(a_lowered_limit_acts_from_the_next_block)
{
    watched_rig rig;
    LAUNCH(&rig, "cycles=1000000");
    work(&rig, 200);
    watched_rig_change(&rig, "limits.torque", "20 mN.m");
    rig.spike_at_read = rig.reads + 1;
    rig.spike_code = code_of(0.021);
    work(&rig, 1);
    assert_int_equal(rig.reads_when_made_safe, rig.spike_at_read);
    assert_contains(rig.events, "beyond limits.torque");
    watched_rig_close(&rig);
}

RD_TEST(a_card_that_only_overruns_trips_and_still_ends_on_time)
{
    for (uint64_t first = 1; first <= 11; first += 10) {
        watched_rig rig;
        LAUNCH(&rig, "limits.stall=30 ms", "duration=0.3 s");
        rig.overrun_from_read = first;
        watched_rig_await_event(&rig, "trip");
        assert_false(rig.is_driven);
        assert_contains(rig.events, "no scan could be checked");
        watched_rig_await_event(&rig, "ended");
        assert_false(rd_engine_end(rig.engine, NULL));
        watched_rig_close(&rig);
    }
}

RD_TEST(a_pause_trips_a_drive_but_not_a_rig_that_only_listens)
{
    for (int driven = 0; driven <= 1; driven++) {
        watched_rig rig;
        LAUNCH(&rig, "device.paced=true", "limits.stall=30 ms", "output.lead=10 s",
               "autostart=false", driven ? "drive.kind=sine" : "drive.kind=external");
        rig.pause_at_read = 3;
        assert_true(rd_engine_start(rig.engine, NULL));
        if (driven)
            watched_rig_await_event(&rig, "trip");
        else
            watched_rig_await_results(&rig, 1);
        assert_int_equal(rd_engine_end(rig.engine, NULL), !driven);
        watched_rig_close(&rig);
    }
}

static Rheodaq__V1__Status status_of(watched_rig *rig)
{
    Rheodaq__V1__Status status = RHEODAQ__V1__STATUS__INIT;
    rd_engine_status(rig->engine, &status);
    return status;
}

RD_TEST(a_safe_level_that_is_not_written_is_told_and_tried_again)
{
    watched_rig rig;
    rd_error error;
    LAUNCH(&rig, "limits.torque=20 mN.m");
    rig.refused_safe_levels = SIZE_MAX;
    spike(&rig, code_of(0.03));
    assert_contains(rig.events, "[output_unsafe] SWITCH THE MOTOR OFF");
    assert_null(strstr(rig.events, "is at its safe level"));
    assert_true(status_of(&rig).output_unsafe);
    assert_contains(status_of(&rig).trip, "SWITCH THE MOTOR OFF");
    assert_false(rd_engine_clear(rig.engine, &error));

    rig.refused_safe_levels = 3;
    work(&rig, 4);
    assert_false(rig.is_driven);
    assert_contains(rig.events, "[output_safe]");
    assert_false(status_of(&rig).output_unsafe);
    assert_true(rd_engine_clear(rig.engine, &error));
    watched_rig_close(&rig);
}

RD_TEST(a_stop_and_an_end_fail_if_the_output_is_not_safe)
{
    for (int stops = 0; stops <= 1; stops++) {
        watched_rig rig;
        rd_error error;
        LAUNCH(&rig, "skip_cycles=0");
        watched_rig_await_results(&rig, 1);
        rig.refused_safe_levels = SIZE_MAX;
        assert_false(stops ? rd_engine_stop(rig.engine, &error)
                           : rd_engine_end(rig.engine, &error));
        assert_contains(error.message, "SWITCH THE MOTOR OFF");
        assert_false(rd_engine_end(rig.engine, &error));
        assert_contains(rig.events, "[failed] SWITCH THE MOTOR OFF");
        rig.is_driven = false;
        watched_rig_close(&rig);
    }
}

#define STEADY "method=steady", "drive.kind=steady", "steady.settle=2 s", "steady.average=2 s"
#define SPEED "drive.quantity=angular_velocity", "drive.gain=0.1 mrad/s/V"
#define TORQUE "drive.quantity=torque", "drive.gain=4 mN.m/V", "instrument.inertia=1e-5 kg.m2"
#define CHIRP                                                                                      \
    "method=chirp", "drive.kind=chirp", "chirp.from=3 rad/s", "chirp.to=300 rad/s",                \
        "chirp.duration=4 s"

/* Each rig, and the sensor of what its output commands. */
static const struct {
    const char *sensor, *rig[12];
} DRIVES[] = {
    {"angle", {"frequency=100 rad/s"}},
    {"angle", {"frequency=1 rad/s"}},
    {"angle", {"frequency=2000 rad/s", "harmonics=1", "simulation.motor_lag=10 ms"}},
    {"angle", {"method=chirp", "drive.kind=multisine", "multisine.orders=[1, 3, 7]"}},
    {"angle", {CHIRP}},
    {"angle", {"drive.quantity=angular_velocity", "drive.gain=20 mrad/s/V"}},
    {"angle", {STEADY, SPEED, "programme.1.shear_rate=0.01 1/s", "programme.1.results=9"}},
    {"torque", {TORQUE, "programme.1.stress=400 Pa", "programme.1.duration=1 h"}},
    {"torque",
     {STEADY, TORQUE, "steady.both_directions=false", "programme.1.stress=400 Pa",
      "programme.1.results=9", "simulation.channels.torque.offset=0.3 V"}},
};

RD_TEST(a_drive_trips_when_its_own_sensor_is_dead_and_only_then)
{
    for (size_t i = 0; i < RD_COUNT(DRIVES); i++) {
        for (int dead = 0; dead <= 1; dead++) {
            char fault[64];
            snprintf(fault, sizeof fault, "simulation.channels.%s.gain_error=%d", DRIVES[i].sensor,
                     -dead);
            const char *more[16] = {fault, "duration=8 s", "simulation.hum=2 mV"};
            memcpy((void *)(more + 3), (const void *)DRIVES[i].rig, sizeof DRIVES[i].rig);
            watched_rig rig;
            rd_error error;
            watched_rig_launch(&rig, more);
            watched_rig_await_event(&rig, dead ? "trip" : "ended");
            assert_false(rig.is_driven);
            assert_true(!dead || rig.reads < 3 * 200); /* three seconds */
            assert_int_equal(rd_engine_end(rig.engine, &error), !dead);
            if (dead)
                assert_contains(error.message, "does not answer");
            watched_rig_close(&rig);
        }
    }
}

RD_TEST(a_sensor_that_dies_in_a_long_window_trips_within_two_seconds)
{
    watched_rig rig;
    LAUNCH(&rig, "cycles=1000000");
    rig.dead_from_read = 1000;
    watched_rig_await_event(&rig, "trip");
    assert_in_range(rig.reads, 1000, 1400);
    assert_contains(rig.events, "angle does not answer the drive");
    watched_rig_close(&rig);
}

RD_TEST(a_drive_too_faint_to_see_neither_trips_nor_pushes_harder)
{
    watched_rig rig;
    LAUNCH(&rig, "simulation.channels.angle.gain_error=-1", "drive.strain=0.002 %");
    watched_rig_await_results(&rig, 30);
    assert_true(rig.flags > 0);
    assert_true(rd_engine_end(rig.engine, NULL));
    assert_near(rig.greatest_level, 0.004, 1e-5);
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
        cmocka_unit_test(a_lowered_limit_acts_from_the_next_block),
        cmocka_unit_test(a_card_that_only_overruns_trips_and_still_ends_on_time),
        cmocka_unit_test(a_pause_trips_a_drive_but_not_a_rig_that_only_listens),
        cmocka_unit_test(a_safe_level_that_is_not_written_is_told_and_tried_again),
        cmocka_unit_test(a_stop_and_an_end_fail_if_the_output_is_not_safe),
        cmocka_unit_test(a_drive_trips_when_its_own_sensor_is_dead_and_only_then),
        cmocka_unit_test(a_sensor_that_dies_in_a_long_window_trips_within_two_seconds),
        cmocka_unit_test(a_drive_too_faint_to_see_neither_trips_nor_pushes_harder),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
