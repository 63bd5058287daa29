/* A board's lines, with made-up times of arrival, so that no host's clock enters. */
#include <stdio.h>
#include <stdlib.h>

#include "hw/serial/stream.h"
#include "tests/support/testing.h"

#define RIG(torque, angle)                                                                         \
    "device: {kind: serial}\nchannels: {torque: {" torque "}, angle: {" angle "}}"
#define COUNTS RIG("field: 2, gain: 1 N.m/count", "field: 3, gain: 1 rad/count")
enum { HEARD = 240, READINGS = 2400 };
static const double BURST = 0.016;

static rd_serial_link port;
static rd_hearing hearing;
static rd_layout layout;
static rd_serial_stream stream;
static rd_error error;

/* What the run gave. Lost scans are NaN. */
static double scans[2 * READINGS][2];
static size_t scan_count, gaps;
static char cause[RD_CAUSE_SIZE];
static bool has_failed;

/* The adapter hands over what it holds at each tick of its own. */
static RD_PRINTF(2) void say(double time, const char *format, ...)
{
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    port.arrival = (int64_t)(1e9 * (100 + BURST * ceil(time / BURST) + 2e-4 * drand48()));
    for (const char *c = text; *c; c++)
        if (rd_line_buffer_add(&port.line, *c))
            rd_hearing_add(&hearing, &port);
}

static bool plan(const char *rig, const char *clock, double unit)
{
    size_t count = hearing.line_count;
    while (hearing.lines[hearing.line_count - 1].arrival > 103)
        hearing.line_count--;
    assert_true(rd_hearing_study(&hearing));
    hearing.line_count = count;
    rd_settings *settings = rd_test_settings(rig);
    rd_timing timing;
    int column = clock ? rd_shape_column(&hearing.shape, clock) : -1;
    bool ok = rd_layout_declare(&layout, settings, &error) &&
              rd_timing_fit(&timing, &hearing, column, unit, false, NAN, &error) &&
              rd_serial_stream_plan(&stream, &layout, settings, &hearing, &timing, &error);
    rd_settings_destroy(settings);
    return ok;
}

/* The first reading may have been cut, so scan 0 is reading 1. */
static void run(const char *rig, const char *clock, double unit)
{
    assert_succeeds(plan(rig, clock, unit), &error);
    rd_serial_stream_restart(&stream, 103);
    for (size_t i = hearing.greeting + 1; i < hearing.line_count && !has_failed; i++) {
        rd_reading reading = {0};
        rd_read_status status = rd_serial_stream_add(&stream, &hearing.lines[i], &reading);
        has_failed = status == RD_READ_FAILED;
        gaps += status == RD_READ_OVERRUN;
        if (status != RD_READ_OK)
            snprintf(cause, sizeof cause, "%s", reading.cause);
        for (; reading.lost > 0; reading.lost--, scan_count++)
            scans[scan_count][0] = scans[scan_count][1] = NAN;
        for (; rd_serial_stream_take(&stream, &reading); scan_count++)
            for (size_t c = 0; c < 2; c++)
                scans[scan_count][c] = rd_channel_value(
                    &layout.channels[c], rd_layout_code(&layout, reading.scans, 0, c));
    }
}

static int forget(__attribute__((unused)) void **state)
{
    rd_hearing_release(&hearing);
    hearing = (rd_hearing){0};
    layout = (rd_layout){0};
    scan_count = gaps = has_failed = 0;
    return 0;
}

static long load_at(int i)
{
    return i % 2 ? 8388607 - i : -8388608 + i;
}

RD_TEST(even_counts_are_kept_exactly_across_every_wrap)
{
    static const struct {
        double rate, unit, wrap;
        bool is_signed;
    } CLOCKS[] = {{80, 1e-3, 0x1p32}, {83.7, 1e-3, 0x1p16}, {83.7, 1e-6, 0x1p32, true},
                  {10, 1e-3, 0x1p32}, {700, 1e-3, 0x1p32},  {1000, 1e-3, 0x1p16}};
    for (size_t k = 0; k < RD_COUNT(CLOCKS); k++, forget(NULL)) {
        double rate = CLOCKS[k].rate, unit = CLOCKS[k].unit, wrap = CLOCKS[k].wrap;
        for (int i = 0; i < READINGS; i++)
            say(i / rate, "%.0f,%ld,%d\n",
                fmod(floor((i / rate - 2) / unit + 1e-3) + wrap, wrap) -
                    CLOCKS[k].is_signed * wrap / 2,
                load_at(i), (int16_t)(-700 * i));
        run(COUNTS, "1", NAN);
        assert_relative(layout.rate, rate, 5e-4);
        assert_int_equal(scan_count, READINGS - 1);
        for (int i = 1; i < READINGS; i++)
            assert_true(scans[i - 1][0] == (double)load_at(i) && scans[i - 1][1] == -700.0 * i);
    }
}

RD_TEST(an_encoder_wraps_where_the_rig_says_and_a_long_counter_at_32_bits)
{
    for (int i = 0; i < HEARD; i++)
        say(i / 80.0, "%d %d %u\n", i, 900 * i % 4096, UINT32_MAX - 5000 + 90U * i);
    run(RIG("field: 2, gain: 1 N.m/count, wrap: 4096", "field: 3, gain: 1 rad/count"), NULL, NAN);
    assert_near(scans[200][0] - scans[0][0], 900 * 200, 0);
    assert_near(scans[200][1] - scans[0][1], 90 * 200, 0);
}

RD_TEST(a_fast_signal_is_not_taken_for_a_wrap)
{
    for (int i = 0; i < HEARD; i++)
        say(i / 80.0, "%d,0,%.0f\n", i, 8e5 * sin(0.08 * i));
    run(COUNTS, NULL, NAN);
    for (int i = 1; i < HEARD; i++)
        assert_near(scans[i - 1][1], 8e5 * sin(0.08 * i), 0.5);
}

RD_TEST(the_rate_is_the_hosts_whatever_the_boards_clock_says)
{
    for (int k = 0; k < 4; k++, forget(NULL)) {
        double fast = k % 2 ? 1.005 : 0.995;
        for (int i = 0; i < HEARD; i++)
            say(i / (80 * fast), "%d,1,2\n", i * 25 / 2);
        run(COUNTS, k < 2 ? "1" : NULL, 1e-3);
        assert_relative(layout.rate, 80 * fast, layout.clock_tolerance);
    }
}

RD_TEST(uneven_times_are_honoured)
{
    double first = 0;
    for (int i = 0; i < READINGS; i++) {
        double time = (i + 0.5 * drand48()) / 80;
        first = i == 1 ? time : first;
        say(time, "%.0f,%.0f,0\n", 1e6 * time, 1e6 * sin(12 * time));
    }
    run(COUNTS, "1", 1e-6);
    assert_true(gaps == 0 && scan_count > READINGS - 10);
    double period = 1e-6 / stream.timing.tick / layout.rate;
    for (size_t i = 0; i < scan_count; i++)
        assert_near(scans[i][0], 1e6 * sin(12 * (first + (double)i * period)), 3e3);
}

RD_TEST(a_missing_or_bad_line_is_a_gap_of_its_own_length)
{
    for (int i = 0; i < 600; i++) {
        if (i == 500)
            say(i / 80.0, "%d,ovf,0\n", i * 25 / 2);
        else if (i == 550)
            say(i / 80.0, "%d,%d,0\n", 7, i);
        else if (i != 100 && (i < 400 || i > 406))
            say(i / 80.0, "%d,%d,0\nlimit switch 2 is open\n", i * 25 / 2, i);
    }
    run(COUNTS, "1", 1e-3);
    assert_true(gaps == 4 && scan_count == 599 && !has_failed);
    for (int i = 1; i < 600; i++)
        assert_true(i == 100 || i == 500 || i == 550 || (i >= 400 && i <= 406)
                        ? isnan(scans[i - 1][0])
                        : scans[i - 1][0] == i);
}

RD_TEST(a_clock_that_starts_again_is_a_restart)
{
    for (int i = 0; i < 400; i++)
        say(i / 80.0, "%d,1,2\n", i % 300 * 25 / 2);
    run(COUNTS, "1", 1e-3);
    assert_true(has_failed);
    assert_contains(cause, "restarted");
}

RD_TEST(after_a_pause_a_greeting_is_a_restart_and_a_usual_message_is_none)
{
    for (int greets = 0; greets < 2; greets++, forget(NULL)) {
        say(0, "ready\nall is well\n");
        for (int i = 0; i < 2 * HEARD; i++) {
            double arrival = i < 300 ? i / 80.0 : fmax(i / 80.0, 4.5);
            say(arrival, "%s\n", greets && i == 300 ? "ready" : "all is well");
            say(arrival, "%d,%ld,0\n", i, load_at(i));
        }
        run(COUNTS, NULL, NAN);
        assert_int_equal(has_failed, greets);
    }
}

RD_TEST(what_waited_from_before_the_restart_is_left_out)
{
    say(0, "90000,5,5\n90012,5,5\n");
    say(1, "hello\nms;load [g];steps\n");
    for (int i = 0; i < 100; i++)
        say(1 + i / 80.0, "%d;%d;0\n", i * 25 / 2, i);
    run(COUNTS, NULL, NAN);
    assert_true(gaps == 0 && scans[0][0] == 1);
    assert_relative(layout.rate, 80.0, 1e-3);
}

RD_TEST(values_on_lines_of_their_own_are_paired_with_their_own_reading)
{
    say(0, ">angle:0:0\n");
    for (int i = 1; i < 1200; i++) {
        say(i / 80.0, ">torque:%d:%d\n>angle:%d:%d|np\n", i * 25 / 2, i, i * 25 / 2 + 3, -i);
        if (i % 20 == 0 && i < 300)
            say(i / 80.0,
                ">T:%d:25.5\xc2\xa7\xc2\xb0"
                "C\n",
                i * 25 / 2);
    }
    run("device: {kind: serial}\nchannels: {torque: {unit: N.m}, angle: {unit: rad},\n"
        "  temperature: {field: T, unit: degC}}",
        "timestamp", NAN);
    assert_near(scans[100][0], -scans[100][1], 1e-9);
    assert_near(layout.channels[1].skew, 0.003, 1e-9);
    assert_near(rd_channel_value(&layout.channels[2], stream.scan.codes[2]), 298.65, 1e-9);
    assert_contains(cause, "(T) is missing");
}

RD_TEST(decimals_are_kept_or_else_refused)
{
    for (int i = 0; i < 400; i++)
        say(i / 80.0, "{\"tq\":%g,\"a\":%g}\n", i < 300 ? 0.412 : -1234.56789, i < 350 ? 0 : 2e-5);
    run(RIG("field: tq, unit: mN.m", "field: a, unit: rad"), NULL, NAN);
    assert_near(scans[0][0], 0.412e-3, 1e-15);
    assert_near(scans[320][0], -1.23457, 1e-12);
    assert_true(has_failed);
    assert_contains(cause, "state channels.angle.range");
}

RD_TEST(a_stated_range_shows_clipping)
{
    for (int i = 0; i < HEARD; i++)
        say(i / 80.0, "0,%d,1023\n", -8388608);
    run(RIG("field: 2, gain: 1 N.m/count, range: 8388607 count",
            "field: 3, gain: 1 rad/count, range: 1023 counts, unipolar: true"),
        NULL, NAN);
    assert_true(stream.scan.codes[0] == 0 && stream.scan.codes[1] == layout.channels[1].max_code);
    assert_near(scans[0][1], 1023, 0);
}

RD_TEST(a_unit_must_be_the_one_that_is_printed)
{
    for (int i = 0; i < HEARD; i++)
        say(i / 80.0, "U: 81.5 mV\tangle: %d deg\n", i);
    assert_false(plan(RIG("field: U, gain: 2 N.m/V, unit: mV", "unit: rad"), NULL, NAN));
    assert_contains(error.message, "the board prints deg");
    run(RIG("field: U, gain: 2 N.m/V, unit: mV", "unit: deg"), NULL, NAN);
    assert_near(scans[89][0], 0.163, 1e-12);
    assert_near(scans[89][1], M_PI / 2, 1e-12);
}

#define TEST(name) cmocka_unit_test_teardown(name, forget)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(even_counts_are_kept_exactly_across_every_wrap),
        TEST(an_encoder_wraps_where_the_rig_says_and_a_long_counter_at_32_bits),
        TEST(a_fast_signal_is_not_taken_for_a_wrap),
        TEST(the_rate_is_the_hosts_whatever_the_boards_clock_says),
        TEST(uneven_times_are_honoured),
        TEST(a_missing_or_bad_line_is_a_gap_of_its_own_length),
        TEST(a_clock_that_starts_again_is_a_restart),
        TEST(after_a_pause_a_greeting_is_a_restart_and_a_usual_message_is_none),
        TEST(what_waited_from_before_the_restart_is_left_out),
        TEST(values_on_lines_of_their_own_are_paired_with_their_own_reading),
        TEST(decimals_are_kept_or_else_refused),
        TEST(a_stated_range_shows_clipping),
        TEST(a_unit_must_be_the_one_that_is_printed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
