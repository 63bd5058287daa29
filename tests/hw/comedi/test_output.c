#include <errno.h>

#include "tests/hw/bench_rig.h"
#include "tests/hw/comedi/fake_driver.h"

#define RIG                                                                                        \
    FAKE_DEVICE "channels: {voltage: {input: 0}}\n"                                                \
                "drive: {kind: sine}\n"                                                            \
                "output: {mode: stream, channel: 1, safe_level: 2 V}\n"

static fake_subdevice *const OUTPUT = &fake.subdevices[FAKE_OUTPUT];

static double volts_of(uint32_t code)
{
    return -10 + 20.0 * code / OUTPUT->max_code;
}

static void assert_level(double volts)
{
    assert_near(volts_of(fake.level), volts, 10.001 / OUTPUT->max_code);
}

static void drive(rd_device *device, double seconds, double volts)
{
    discard(take(device, seconds, &(stimulus){.offset = volts}));
}

static bool write_one(rd_device *device, double volts)
{
    return device->operations->output_write(device, &volts, 1);
}

RD_TEST(opening_sets_the_safe_level_and_starts_nothing)
{
    rd_device *device = open_rig(RIG, NULL, NULL);
    assert_level(2);
    assert_false(OUTPUT->busy);
    rd_device_close(device);
}

RD_TEST(an_external_drive_leaves_the_output_alone)
{
    fake.level = 1234;
    OUTPUT->locked_by_another = true;
    rd_device *device = open_rig(RIG, NULL, "drive.kind=external", NULL);
    assert_near(device->layout.output_rate, 0, 0);
    rd_device_close(device);
    assert_int_equal(fake.level, 1234);
}

RD_TEST(the_stream_starts_once_its_lead_is_loaded)
{
    rd_device *device = open_rig(RIG, NULL, NULL);
    for (size_t room = 1000; room > 0; room--) {
        assert_false(OUTPUT->running);
        assert_int_equal(device->operations->output_room(device), room);
        assert_true(write_one(device, 1));
    }
    assert_true(OUTPUT->running);
    assert_int_equal(OUTPUT->specs[0], CR_PACK(1, 0, AREF_GROUND));
    fake_pass(0.025);
    assert_int_equal(device->operations->output_room(device), 250);
    rd_device_close(device);
}

RD_TEST(every_sample_goes_out_in_order_at_the_granted_rate)
{
    for (int wide = 0; wide < 2; wide++) {
        OUTPUT->flags |= wide ? SDF_LSAMPL : 0;
        OUTPUT->max_code = wide ? (1 << 20) - 1 : UINT16_MAX;
        rd_device *device = open_rig(RIG, NULL, "output.rate=30 kHz", NULL);
        assert_relative(device->layout.output_rate, 1e9 / 33000, 1e-15);
        stimulus sine = {.amplitude = 9, .frequency = 100};
        discard(take(device, 0.5, &sine));
        assert_in_range(sine.written, 0.59 / 33e-6, 0.61 / 33e-6);
        for (size_t i = 0; i < sine.written; i++)
            assert_near(volts_of(fake.written[i]), 9 * sin(100 * 33e-6 * i),
                        10.001 / OUTPUT->max_code);
        rd_device_close(device);
    }
}

RD_TEST(levels_are_held_to_the_range_and_nonsense_is_made_safe)
{
    double volts[700] = {-5, 0, 5, -11, 11, NAN, INFINITY, [699] = 10};
    static const uint32_t CODES[] = {16384, 32768, 49151, 0, 65535, 39321, 39321};
    rd_device *device = open_rig(RIG, NULL, NULL);
    assert_true(device->operations->output_write(device, volts, RD_COUNT(volts)));
    assert_memory_equal(fake.written, CODES, sizeof CODES);
    assert_int_equal(fake.written[699], 65535);
    rd_device_close(device);
}

RD_TEST(making_safe_discards_the_queue_and_the_drive_can_start_again)
{
    rd_device *device = open_rig(RIG, NULL, NULL);
    drive(device, 0.05, 7);
    assert_level(7);
    device->operations->output_safe(device);
    fake_pass(0.01);
    assert_level(2);
    drive(device, 0.02, -3);
    assert_level(-3);
    rd_device_close(device);
    assert_level(2);
}

RD_TEST(a_drive_that_outlives_the_last_resort_cannot_start_the_motor_again)
{
    rd_device *device = open_rig(RIG, NULL, NULL);
    drive(device, 0.05, 7);
    rd_device_disarm(device);
    assert_false(write_one(device, 7));
    assert_false(OUTPUT->busy);
    assert_level(2);
    rd_device_close(device);
}

RD_TEST(an_underrun_fails_the_write_whichever_call_meets_it)
{
    rd_device *device = open_rig(RIG, NULL, NULL);
    for (int asks_first = 0; asks_first < 2; asks_first++) {
        drive(device, 0.01, 7);
        fake_pass(0.2);
        assert_true(!asks_first || device->operations->output_room(device) > 0);
        assert_false(write_one(device, 7));
        assert_int_equal(errno, EPIPE);
        assert_level(7);
        device->operations->output_safe(device);
        assert_level(2);
    }
    rd_device_close(device);
}

RD_TEST(a_change_is_out_within_the_lead_despite_the_fifo)
{
    OUTPUT->fifo = 500;
    rd_device *device = open_rig(RIG, NULL, NULL);
    drive(device, 0.3, 7);
    drive(device, 0.098, -3);
    assert_level(7);
    drive(device, 0.003, -3);
    assert_level(-3);
    rd_device_close(device);
}

RD_TEST(a_paced_level_is_out_at_once_and_on_the_cards_own_blocks)
{
    static const char *const RATES[] = {"device.rate=10 kHz", "device.rate=7 kHz",
                                        "device.rate=1 kHz", "device.rate=250 Hz"};
    for (size_t i = 0; i < RD_COUNT(RATES); i++) {
        rd_device *device = open_rig(RIG, NULL, "output.mode=paced", RATES[i], NULL);
        double period = 1 / device->layout.output_rate;
        for (int level = 0; level < 2000;) {
            if (device->operations->output_room(device) > 0) {
                assert_near(fake_seconds(fake_now), level * period, 1.5e-4);
                assert_true(write_one(device, level % 9));
                assert_level(level++ % 9);
            }
            assert_int_equal(device->operations->read(device, &(rd_reading){0}), RD_READ_OK);
        }
        assert_false(OUTPUT->busy);
        assert_int_equal(device->late_writes, 0);
        rd_device_close(device);
        assert_level(2);
    }
}

RD_TEST(a_late_write_is_counted_and_skips_ahead_and_a_long_pause_is_an_underrun)
{
    rd_device *device = open_rig(RIG, NULL, "output.mode=paced", NULL);
    drive(device, 0.01, 7);
    fake_pass(0.002);
    assert_int_equal(device->operations->output_room(device), 3);
    assert_true(write_one(device, 1) && write_one(device, 3));
    assert_level(7);
    assert_true(write_one(device, 5));
    assert_level(5);
    assert_int_equal(device->late_writes, 1);
    fake_pass(0.11);
    assert_true(device->operations->output_room(device) > 0);
    assert_false(write_one(device, -7));
    assert_int_equal(errno, EPIPE);
    assert_true(device->operations->output_safe(device));
    assert_level(2);
    drive(device, 0.01, -3);
    assert_level(-3);
    rd_device_disarm(device);
    assert_false(write_one(device, 7));
    assert_level(2);
    rd_device_close(device);
}

RD_TEST(an_output_that_cannot_work_is_refused)
{
    static const char *const CASES[][2] = {
        {"output.channel=16", "output: the card has no analog output 16"},
        {"output.range=3 V", "output: the card has no range of -3 to 3 V"},
        {"output.rate=5 MHz", "set output.rate to the nearest, 1000000 Hz"},
        {"output.safe_level=12 V", "outside the output's range"},
        {"output.lead=1 ms", "make it at least 2 ms"},
        {"output.subdevice=0", "subdevice 0 is no analog output"},
    };
    for (size_t i = 0; i < RD_COUNT(CASES); i++)
        assert_contains(refusal(RIG, NULL, CASES[i][0], NULL), CASES[i][1]);
    fake.max_buffer_size = 4096;
    assert_contains(refusal(RIG, NULL, "output.lead=1 s", NULL), "cannot queue 1 s");
    OUTPUT->fifo = 8191;
    assert_contains(refusal(RIG, NULL, "output.lead=0.1 s", NULL),
                    "at least 1639 ms, or output.rate at least 163820 Hz");
    OUTPUT->locked_by_another = true;
    assert_contains(refusal(RIG, NULL, NULL), "the analog output is busy");
    OUTPUT->type = COMEDI_SUBD_UNUSED;
    assert_contains(refusal(RIG, NULL, NULL), "or an external drive");
}

RD_TEST(a_paced_level_is_due_as_soon_as_the_latest_scans_are_read_and_not_before)
{
    static const char *const RATES[] = {"device.rate=250 Hz", "device.rate=1 kHz",
                                        "device.rate=10 kHz"};
    for (size_t i = 0; i < RD_COUNT(RATES); i++) {
        fake_plug_in(NULL);
        rd_device *device = open_rig(RIG, NULL, "output.mode=paced", RATES[i], NULL);
        const rd_device_operations *operations = device->operations;
        discard(take(device, 0.1, &(stimulus){0}));
        for (int level = 1; level < 100;) {
            double volts = 0.05 * level++;
            assert_int_equal(operations->output_room(device), 1);
            assert_true(operations->output_write(device, &volts, 1));
            assert_near(-10 + 20.0 * fake.level / UINT16_MAX, volts, 2e-4);
            for (rd_reading reading = {0}; reading.count == 0;) {
                assert_int_equal(operations->output_room(device), 0);
                assert_int_equal(operations->read(device, &reading), RD_READ_OK);
            }
        }
        rd_device_close(device);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FAKE_TEST(a_paced_level_is_due_as_soon_as_the_latest_scans_are_read_and_not_before),
        FAKE_TEST(opening_sets_the_safe_level_and_starts_nothing),
        FAKE_TEST(an_external_drive_leaves_the_output_alone),
        FAKE_TEST(the_stream_starts_once_its_lead_is_loaded),
        FAKE_TEST(every_sample_goes_out_in_order_at_the_granted_rate),
        FAKE_TEST(levels_are_held_to_the_range_and_nonsense_is_made_safe),
        FAKE_TEST(making_safe_discards_the_queue_and_the_drive_can_start_again),
        FAKE_TEST(a_drive_that_outlives_the_last_resort_cannot_start_the_motor_again),
        FAKE_TEST(an_underrun_fails_the_write_whichever_call_meets_it),
        FAKE_TEST(a_change_is_out_within_the_lead_despite_the_fifo),
        FAKE_TEST(a_paced_level_is_out_at_once_and_on_the_cards_own_blocks),
        FAKE_TEST(a_late_write_is_counted_and_skips_ahead_and_a_long_pause_is_an_underrun),
        FAKE_TEST(an_output_that_cannot_work_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
