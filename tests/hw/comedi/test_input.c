#include <errno.h>

#include "base/clock.h"
#include "tests/hw/bench_rig.h"
#include "tests/hw/comedi/fake_kernel.h"

#define RIG                                                                                        \
    FAKE_DEVICE "channels:\n"                                                                      \
                "  a: {role: voltage, input: 0}\n"                                                 \
                "  b: {role: voltage, input: 1}\n"                                                 \
                "  c: {role: voltage, input: 2}\n"                                                 \
                "  d: {role: voltage, input: 3}\n"
#define FREQUENCY (2 * M_PI * 100)
#define STEP (20.0 / UINT16_MAX)
enum { CHANNELS = 4 };

static fake_subdevice *const INPUT = &fake.subdevices[FAKE_INPUT];

static double sine(unsigned input, double time)
{
    return (input + 1) * sin(FREQUENCY * time);
}

/* A wrong rate, skew, range or sample's place would each spoil an amplitude or a phase. */
static void assert_measures_sines(rd_device *device, double tolerance)
{
    fake.volts = sine;
    recording taken = take(device, 0.1, NULL);
    assert_true(taken.count >= 0.1 * device->layout.rate);
    for (size_t i = 0; i < CHANNELS; i++)
        assert_near(cabs(phasor(&taken, i, FREQUENCY) - (i + 1)), 0, tolerance);
    discard(taken);
    rd_device_close(device);
}

static rd_reading next_scans(rd_device *device)
{
    rd_reading reading = {0};
    while (reading.count == 0)
        assert_int_equal(device->operations->read(device, &reading), RD_READ_OK);
    return reading;
}

RD_TEST(the_stream_is_endless_and_wakes_on_each_scan)
{
    rd_device *device = open_rig(RIG, NULL, NULL);
    assert_string_equal(device->layout.name, "fake-6251 (fake_driver)");
    assert_int_equal(INPUT->command.stop_src, TRIG_NONE);
    assert_int_equal(INPUT->command.flags, CMDF_WAKE_EOS);
    assert_near(device->layout.channels[3].skew, 30e-6, 1e-15);
    assert_measures_sines(device, STEP / 4);
}

RD_TEST(the_rate_is_the_one_granted)
{
    rd_device *device = open_rig(RIG, NULL, "device.rate=30 kHz", NULL);
    assert_relative(device->layout.rate, 1e9 / 33000, 1e-15);
    assert_measures_sines(device, STEP / 4);
}

RD_TEST(a_card_without_a_scan_timer_converts_back_to_back)
{
    INPUT->scans = TRIG_FOLLOW;
    rd_device *device = open_rig(RIG, NULL, "device.rate=30 kHz", NULL);
    assert_relative(device->layout.rate, 31250.0, 1e-15);
    assert_near(device->layout.channels[1].skew, 8e-6, 1e-15);
    assert_measures_sines(device, STEP / 4);
}

RD_TEST(a_simultaneous_card_has_no_skew_and_may_need_a_trigger)
{
    INPUT->conversions = TRIG_NOW;
    INPUT->starts = TRIG_INT;
    rd_device *device = open_rig(RIG, NULL, NULL);
    assert_near(device->layout.channels[3].skew, 0, 0);
    assert_measures_sines(device, STEP / 4);
}

RD_TEST(the_conversion_time_is_the_one_granted)
{
    rd_device *device = open_rig(RIG, NULL, "device.conversion_time=1 us", NULL);
    assert_near(device->layout.channels[1].skew, 4e-6, 1e-15);
    assert_measures_sines(device, STEP / 4);
}

static double late_sine(unsigned input, double time)
{
    return sine(input, time - (input == 1 ? 150e-6 : 0));
}

RD_TEST(a_stated_delay_adds_to_the_skew)
{
    fake.volts = late_sine;
    rd_device *device = open_rig(RIG, NULL, "channels.b.delay=150 us", NULL);
    recording taken = take(device, 0.1, NULL);
    assert_near(cabs(phasor(&taken, 1, FREQUENCY) - 2), 0, STEP / 4);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(each_channel_has_its_own_input_range_and_reference)
{
    rd_device *device =
        open_rig(RIG, NULL, "channels.a.input=7", "channels.b.range=5 V",
                 "channels.c.unipolar=true", "channels.d.reference=differential", NULL);
    unsigned specs[] = {CR_PACK(7, 0, AREF_GROUND), CR_PACK(1, 1, AREF_GROUND),
                        CR_PACK(2, 2, AREF_GROUND), CR_PACK(3, 0, AREF_DIFF)};
    for (size_t i = 0; i < CHANNELS; i++)
        assert_int_equal(INPUT->specs[(i + CHANNELS - 1) % CHANNELS], specs[i]);
    recording taken = take(device, 0.001, NULL);
    for (size_t i = 0; i < CHANNELS; i++)
        assert_near(mean(&taken, i), CR_CHAN(specs[i]), STEP / 2);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(the_reference_defaults_to_one_that_the_card_has)
{
    INPUT->flags &= ~SDF_GROUND;
    rd_device_close(open_rig(RIG, NULL, NULL));
    assert_int_equal(CR_AREF(INPUT->specs[0]), AREF_DIFF);
}

RD_TEST(samples_may_have_32_bits)
{
    INPUT->flags |= SDF_LSAMPL;
    INPUT->max_code = (1 << 24) - 1;
    assert_measures_sines(open_rig(RIG, NULL, NULL), STEP / 256);
}

RD_TEST(a_read_may_end_inside_a_scan_or_a_sample)
{
    for (fake.longest_read = 1; fake.longest_read < 20; fake.longest_read += 3) {
        INPUT->flags ^= SDF_LSAMPL;
        assert_measures_sines(open_rig(RIG, NULL, "device.block=10 us", "device.buffer=9 s", NULL),
                              STEP / 4);
    }
}

static double beyond_the_range(unsigned input, __attribute__((unused)) double time)
{
    return input % 2 ? 11 : -11;
}

RD_TEST(clipping_shows_in_the_codes_and_values_stay_finite)
{
    fake.volts = beyond_the_range;
    INPUT->max_code = 4095;
    rd_device *device = open_rig(RIG, NULL, NULL);
    const rd_layout *layout = &device->layout;
    rd_reading reading = next_scans(device);
    assert_int_equal(rd_layout_code(layout, reading.scans, 0, 0), 0);
    assert_int_equal(rd_layout_code(layout, reading.scans, 0, 1), layout->channels[1].max_code);
    assert_near(rd_channel_value(&layout->channels[0], 0), -10, 1e-12);
    assert_near(rd_channel_value(&layout->channels[1], 4095), 10, 1e-12);
    rd_device_close(device);
}

RD_TEST(an_overrun_is_told_after_the_buffered_scans_and_leaves_no_part_of_one)
{
    rd_device *device =
        open_rig(RIG "  e: {role: voltage, input: 4}\n", NULL, "device.buffer=0.1 s", NULL);
    assert_int_equal(INPUT->buffer_size, 12288); /* 1,228 scans and four samples */
    fake_pass(1);
    size_t count = 0;
    rd_reading reading;
    rd_read_status status;
    while ((status = device->operations->read(device, &reading)) == RD_READ_OK)
        count += reading.count;
    assert_int_equal(status, RD_READ_OVERRUN);
    assert_int_equal(count, 1228);
    assert_true(device->operations->start(device));
    assert_measures_sines(device, STEP / 4);
}

RD_TEST(the_buffer_grows_only_to_the_drivers_limit)
{
    fake.max_buffer_size = 65536;
    rd_device_close(open_rig(RIG, NULL, NULL));
    assert_int_equal(INPUT->buffer_size, 65536);
}

RD_TEST(a_backlog_comes_in_blocks_that_show_how_late_they_are)
{
    rd_device *device = open_rig(RIG, NULL, NULL);
    size_t scans = next_scans(device).count;
    fake_pass(0.02);
    for (int block = 0; block < 20; block++) {
        rd_reading reading = next_scans(device);
        assert_int_equal(reading.count, 10);
        assert_near(fake_seconds(reading.due), 1e-4 * (scans += reading.count),
                    0.021 * RD_CLOCK_TOLERANCE);
        assert_int_equal(reading.woke, rd_clock_monotonic());
    }
    rd_device_close(device);
}

RD_TEST(a_fifo_is_flushed_where_the_rate_forbids_waking)
{
    INPUT->fifo = 4096;
    fake.poll = FAKE_POLL_FLUSHES;
    rd_device *device = open_rig(RIG, NULL, "device.rate=20 kHz", NULL);
    assert_int_equal(INPUT->command.flags, 0);
    assert_true(fake_seconds(next_scans(device).woke) <= 0.001);
    assert_true(device->operations->start(device));
    assert_measures_sines(device, STEP / 4);
}

RD_TEST(a_silent_card_is_waited_for_a_block_at_a_time)
{
    INPUT->fifo = 4096;
    rd_device *device = open_rig(RIG, NULL, "device.rate=20 kHz", NULL);
    for (int block = 1; block < 20; block++) {
        rd_reading reading;
        assert_int_equal(device->operations->read(device, &reading), RD_READ_OK);
        assert_int_equal(reading.count, 0);
        assert_near(fake_seconds(rd_clock_monotonic()), 1e-3 * block, 1e-9);
    }
    assert_measures_sines(device, STEP / 4);
}

RD_TEST(a_card_that_is_pulled_out_fails_the_read)
{
    rd_device *device = open_rig(RIG, NULL, NULL);
    fake.unplugged = true;
    rd_reading reading;
    assert_int_equal(device->operations->read(device, &reading), RD_READ_FAILED);
    assert_int_equal(errno, ENODEV);
    rd_device_close(device);
}

RD_TEST(a_device_that_cannot_be_had_names_the_mend)
{
    assert_contains(refusal(RIG, NULL, "device.path=/dev/null/comedi0", NULL), "does not exist");
    assert_contains(refusal(RIG, NULL, "device.path=/", NULL), "is not a Comedi device");
    INPUT->locked_by_another = true;
    assert_contains(refusal(RIG, NULL, NULL), "the analog input is busy: stop the program");
    fake.open_error = EACCES;
    assert_contains(refusal(RIG, NULL, NULL), "join the group");
    fake.open_error = ENODEV;
    assert_contains(refusal(RIG, NULL, NULL), "has no driver attached");
}

RD_TEST(what_the_card_lacks_is_refused)
{
    static const char *const CASES[][2] = {
        {"device.rate=1 MHz", "set device.rate to the nearest, 62500 Hz"},
        {"device.rate=0.01 Hz", "set device.rate to the nearest"},
        {"device.conversion_time=1 ms", "device.conversion_time"},
        {"channels.b.range=1 V", "channels.b: the card has no range of -1 to 1 V"},
        {"channels.b.range=2 V", "one of -10 to 10 V, -5 to 5 V, 0 to 10 V"},
        {"channels.b.reference=common", "channels.b: the card has no common reference"},
        {"channels.b.input=16", "no analog input 16: use one from 0 to 15"},
        {"channels.e.role=voltage", "channels.e: it is wired to nothing"},
        {"device.subdevice=1", "subdevice 1 is no analog input"},
    };
    for (size_t i = 0; i < RD_COUNT(CASES); i++)
        assert_contains(refusal(RIG, NULL, CASES[i][0], NULL), CASES[i][1]);
    assert_contains(refusal(RIG "  upper_gate: {input: 4}\n  lower_gate: {input: 4}\n", NULL, NULL),
                    "input 4 is already upper_gate's");
    INPUT->type = COMEDI_SUBD_COUNTER;
    assert_contains(refusal(RIG, NULL, NULL), "the card has no analog input");
}

RD_TEST(a_current_loop_is_read_across_a_shunt_or_on_a_range_in_milliamperes)
{
    /* Input 8 carries 8 V or 8 mA: a quarter of the way from 4 to 20 mA, or at 500 ohm 3/4. */
    static const char LOOP[] = FAKE_DEVICE "channels: {pressure: {input: 8, loop: [1, 5 bar]}}\n";
    static const struct {
        const char *setting;
        double pressure, broken_below;
    } CASES[] = {{NULL, 2e5, 3.6},
                 {"channels.pressure.range=20 mA", 2e5, 3.6},
                 {"channels.pressure.shunt=500 ohm", 4e5, 1.8}};
    for (size_t i = 0; i < RD_COUNT(CASES); i++) {
        fake_plug_in(NULL);
        rd_device *device = open_rig(LOOP, NULL, CASES[i].setting, NULL);
        recording taken = take(device, 0.001, NULL);
        assert_relative(mean(&taken, 0), CASES[i].pressure, 1e-4);
        assert_relative(device->layout.channels[0].broken_below, CASES[i].broken_below, 1e-12);
        assert_int_equal(CR_RANGE(INPUT->specs[0]), i < 2 ? 5 : 0);
        discard(taken);
        rd_device_close(device);
    }
    assert_contains(refusal(LOOP, NULL, "channels.pressure.range=50 mA", NULL), "shunt");
    assert_contains(refusal(LOOP, NULL, "channels.pressure.loop=5 bar", NULL), "two values");
    assert_contains(refusal(LOOP, NULL, "channels.pressure.gain=1 bar/V", NULL), "leave out");
    assert_contains(refusal(RIG, NULL, "channels.a.range=20 mA", NULL), "state its `loop`");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FAKE_TEST(the_stream_is_endless_and_wakes_on_each_scan),
        FAKE_TEST(the_rate_is_the_one_granted),
        FAKE_TEST(a_card_without_a_scan_timer_converts_back_to_back),
        FAKE_TEST(a_simultaneous_card_has_no_skew_and_may_need_a_trigger),
        FAKE_TEST(the_conversion_time_is_the_one_granted),
        FAKE_TEST(a_stated_delay_adds_to_the_skew),
        FAKE_TEST(each_channel_has_its_own_input_range_and_reference),
        FAKE_TEST(the_reference_defaults_to_one_that_the_card_has),
        FAKE_TEST(samples_may_have_32_bits),
        FAKE_TEST(a_read_may_end_inside_a_scan_or_a_sample),
        FAKE_TEST(clipping_shows_in_the_codes_and_values_stay_finite),
        FAKE_TEST(an_overrun_is_told_after_the_buffered_scans_and_leaves_no_part_of_one),
        FAKE_TEST(the_buffer_grows_only_to_the_drivers_limit),
        FAKE_TEST(a_backlog_comes_in_blocks_that_show_how_late_they_are),
        FAKE_TEST(a_fifo_is_flushed_where_the_rate_forbids_waking),
        FAKE_TEST(a_silent_card_is_waited_for_a_block_at_a_time),
        FAKE_TEST(a_card_that_is_pulled_out_fails_the_read),
        FAKE_TEST(a_device_that_cannot_be_had_names_the_mend),
        FAKE_TEST(what_the_card_lacks_is_refused),
        FAKE_TEST(a_current_loop_is_read_across_a_shunt_or_on_a_range_in_milliamperes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
