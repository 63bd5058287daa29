#include "base/clock.h"
#include "tests/acq/watched_rig.h"

/* With these, a test machine that is busy with other work brings about no fault. */
#define PACED "device.paced=true", "device.buffer=600 s", "limits.stall=600 s", "output.lead=1.5 s"

static void expect_maxwell(watched_rig *rig, double frequency)
{
    do
        watched_rig_await_results(rig, 1);
    while (rig->frequency != frequency || rig->flags > 0);
    double x = frequency * 0.01;
    assert_relative(rig->storage, 30000 * x * x / (1 + x * x), 2e-3);
    assert_relative(rig->loss, 30000 * x / (1 + x * x), 2e-3);
    assert_relative(rig->strain, 0.02, 0.01);
}

RD_TEST(orders_reach_the_real_time_thread_while_it_runs)
{
    watched_rig rig;
    rd_error error;
    LAUNCH(&rig, PACED);
    expect_maxwell(&rig, 100);
    watched_rig_change(&rig, "frequency", "120 rad/s");
    watched_rig_change(&rig, "frequency", "150 rad/s");
    expect_maxwell(&rig, 150);
    while (!rd_engine_tare(rig.engine, "", &error)) {
        assert_contains(error.message, RD_TRY_AGAIN);
        watched_rig_await_results(&rig, 1);
    }
    assert_succeeds(rd_engine_stop(rig.engine, &error), &error);
    watched_rig_change(&rig, "frequency", "200 rad/s");
    assert_succeeds(rd_engine_start(rig.engine, &error), &error);
    expect_maxwell(&rig, 200);

    Rheodaq__V1__Status status = RHEODAQ__V1__STATUS__INIT;
    rd_engine_status(rig.engine, &status);
    assert_string_equal(status.state, "running");
    assert_int_equal(status.results, rig.results);
    assert_true(status.n_latency == RD_STAGE_COUNT && status.latency[0]->count > 0);
    assert_succeeds(rd_engine_end(rig.engine, &error), &error);
    rd_engine_status(rig.engine, &status);
    assert_int_equal(rig.raw_scans, status.scans);
    watched_rig_close(&rig);
}

RD_TEST(a_result_that_waited_still_says_that_its_amplitude_is_off)
{
    watched_rig rig;
    LAUNCH(&rig, PACED, "frequency=200 rad/s");
    /* Nothing is published, and so nothing adjusted, for several windows after the lead. */
    for (Rheodaq__V1__Status status = RHEODAQ__V1__STATUS__INIT; status.scans <= 2.2 * status.rate;
         rd_engine_status(rig.engine, &status))
        rd_clock_sleep_until(rd_clock_monotonic() + 10 * RD_NS_PER_MS);
    rd_engine_work(rig.engine);
    assert_true(rig.results > 1 && rig.strain < 0.0195 && rig.flags > 0);
    watched_rig_close(&rig);
}

RD_TEST(after_an_overrun_no_result_spans_the_break)
{
    watched_rig rig;
    LAUNCH(&rig, PACED, "drive.kind=external", "simulation.overrun_at=0.33 s", "skip_cycles=0");
    watched_rig_await_event(&rig, "overrun");
    /* Windows are 251 scans long, so the third was open at scan 660. */
    assert_int_equal(rig.results_before_overrun, 2);
    watched_rig_await_results(&rig, 1);
    assert_true(rd_engine_end(rig.engine, NULL));
    assert_true(rig.last_break > 660 && rig.result_scan >= rig.last_break);
    assert_relative(rig.storage, 15000.0, 2e-3);
    watched_rig_close(&rig);
}

RD_TEST(a_setting_that_cannot_hold_is_refused_and_the_run_goes_on)
{
    watched_rig rig;
    rd_error error;
    LAUNCH(&rig, "limits.angle=1 mrad");
    assert_false(rd_engine_change(rig.engine, &(rd_change){"drive.strain", "3 %"}, 1, &error));
    assert_contains(error.message, "beyond limits.angle");
    assert_false(rd_engine_change(rig.engine, &(rd_change){"device.rate", "1 kHz"}, 1, &error));
    assert_contains(error.message, "restart");
    expect_maxwell(&rig, 100);
    watched_rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(orders_reach_the_real_time_thread_while_it_runs),
        cmocka_unit_test(a_result_that_waited_still_says_that_its_amplitude_is_off),
        cmocka_unit_test(after_an_overrun_no_result_spans_the_break),
        cmocka_unit_test(a_setting_that_cannot_hold_is_refused_and_the_run_goes_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
