#include "base/clock.h"
#include "tests/hw/bench_rig.h"
#include "tests/hw/comedi/fake_kernel.h"

#define GATES FAKE_DEVICE "channels:\n  upper_gate: {line: 2}\n"
#define RIG GATES "  voltage: {input: 3}\n  lower_gate: {line: 5}\n"
#define RISE 0.10037
#define FALL 0.73281
#define HALF_A_BLOCK_AND_A_SCAN 0.0006

/* Line 0 chatters, but is no channel. */
static uint32_t gates(double time)
{
    return (time > RISE) << 2 | (time < FALL) << 5 | (uint32_t)(time * 977) % 2;
}

/* The time of a channel's only edge. */
static double edge(const recording *taken, size_t channel, double from, double to)
{
    size_t first = 0;
    while (first < taken->count && fabs(value_at(taken, first, channel) - from) < 1e-9)
        first++;
    for (size_t scan = first; scan < taken->count; scan++)
        assert_near(value_at(taken, scan, channel), to, 1e-9);
    return first / taken->layout->rate;
}

static void assert_times_gates(const char *rate)
{
    fake.lines = gates;
    rd_device *device = open_rig(RIG, NULL, rate, NULL);
    assert_int_equal(fake.input_lines, 1 << 2 | 1 << 5);
    recording taken = take(device, 1, NULL);
    assert_near(edge(&taken, 0, 0, 5), RISE, HALF_A_BLOCK_AND_A_SCAN);
    assert_near(edge(&taken, 2, 5, 0), FALL, HALF_A_BLOCK_AND_A_SCAN);
    assert_near(mean(&taken, 1), 3, 2e-4);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(lines_stand_among_the_analog_channels_of_either_width)
{
    assert_times_gates("device.rate=10 kHz");
    fake.subdevices[FAKE_INPUT].flags |= SDF_LSAMPL;
    assert_times_gates("device.rate=10 kHz");
}

RD_TEST(edges_keep_their_time_while_the_scans_wait_in_a_fifo)
{
    fake.subdevices[FAKE_INPUT].fifo = 1024;
    assert_times_gates("device.rate=20 kHz");
}

RD_TEST(a_rig_of_lines_alone_runs_on_the_cards_clock)
{
    fake.lines = gates;
    rd_device *device = open_rig(GATES, NULL, NULL);
    recording taken = take(device, 0.2, NULL);
    assert_near(edge(&taken, 0, 0, 5), RISE, HALF_A_BLOCK_AND_A_SCAN);
    discard(taken);
    rd_device_close(device);
}

/* Reads until the backlog is gone. */
static rd_read_status read_after_pause(rd_device *device, double seconds)
{
    fake_pass(seconds);
    int64_t resumed = rd_clock_monotonic();
    rd_read_status status = RD_READ_OK;
    while (status == RD_READ_OK && rd_clock_monotonic() == resumed)
        status = device->operations->read(device, &(rd_reading){0});
    return status;
}

RD_TEST(a_pause_is_an_overrun_only_if_it_is_long_and_hides_an_edge)
{
    fake.lines = gates;
    rd_device *device = open_rig(RIG, NULL, NULL);
    assert_int_equal(read_after_pause(device, RISE - 0.01), RD_READ_OK);
    assert_int_equal(read_after_pause(device, 0.015), RD_READ_OK);
    assert_int_equal(read_after_pause(device, FALL), RD_READ_OVERRUN);
    rd_device_close(device);
}

RD_TEST(a_line_that_the_card_lacks_is_refused)
{
    assert_contains(refusal(RIG, NULL, "channels.lower_gate.line=16", NULL),
                    "channels.lower_gate: the card has no digital line 16");
    assert_contains(refusal(RIG, NULL, "channels.lower_gate.line=2", NULL),
                    "line 2 is already upper_gate's");
    assert_contains(refusal(RIG, NULL, "device.digital_subdevice=0", NULL),
                    "no digital inputs on device.digital_subdevice");
    fake.subdevices[FAKE_LINES].type = COMEDI_SUBD_DO;
    assert_contains(refusal(RIG, NULL, NULL), "wire the signal to an analog `input`");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FAKE_TEST(lines_stand_among_the_analog_channels_of_either_width),
        FAKE_TEST(edges_keep_their_time_while_the_scans_wait_in_a_fifo),
        FAKE_TEST(a_rig_of_lines_alone_runs_on_the_cards_clock),
        FAKE_TEST(a_pause_is_an_overrun_only_if_it_is_long_and_hides_an_edge),
        FAKE_TEST(a_line_that_the_card_lacks_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
