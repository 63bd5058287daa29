/* A rig that states only its wiring, on each driver's personality. */
#include <stdio.h>

#include "base/clock.h"
#include "hw/clock_check.h"
#include "tests/hw/bench_rig.h"
#include "tests/hw/comedi/fake_kernel.h"
#include "tests/hw/comedi/personalities.h"

#define CHANNELS                                                                                   \
    FAKE_DEVICE "channels:\n  a: {role: voltage, input: %u}\n  b: {role: voltage, input: %u}\n"
#define THIRD "  c: {role: voltage, input: %u}\n"
#define DRIVE "drive: {kind: sine}\n"
#define FREQUENCY (2 * M_PI * 11) /* shares no factor with a rate, so rounding averages out */

static fake_subdevice *const INPUT = &fake.subdevices[FAKE_INPUT];
static fake_subdevice *const OUTPUT = &fake.subdevices[FAKE_OUTPUT];

static const char *rig_of(const unsigned *inputs, size_t count, bool driven)
{
    static char rig[512];
    int length = snprintf(rig, sizeof rig, CHANNELS, inputs[0], inputs[1]);
    if (count > 2)
        length += snprintf(rig + length, sizeof rig - length, THIRD, inputs[2]);
    snprintf(rig + length, sizeof rig - length, "%s", driven ? DRIVE : "");
    return rig;
}

static double sine(unsigned input, double time)
{
    return (input + 2) * sin(FREQUENCY * time);
}

/* A wrong wire spoils an amplitude; a wrong rate or skew, a phase. */
static void assert_measures_sines(rd_device *device, const unsigned *inputs)
{
    fake.volts = sine;
    recording taken = take(device, 1, NULL);
    const rd_layout *layout = &device->layout;
    assert_true(taken.count >= layout->rate);
    double tolerance = 10.0 / INPUT->max_code; /* half a count */
    double complex first = phasor(&taken, 0, FREQUENCY), turn = conj(first) / cabs(first);
    for (size_t i = 0; i < layout->channel_count; i++)
        assert_near(cabs(turn * phasor(&taken, i, FREQUENCY) - (inputs[i] + 2)), 0, tolerance);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(inputs_in_any_order_are_each_their_own_wire_at_their_own_time)
{
    static const unsigned WIRINGS[][3] = {{0, 1}, {2, 1}, {5, 2}, {1, 2, 0}, {6, 1, 3}};
    for (size_t i = 0; fake_driver_at(i); i++) {
        for (size_t w = 0; w < RD_COUNT(WIRINGS); w++) {
            fake_become(fake_driver_at(i));
            const char *rig = rig_of(WIRINGS[w], w < 3 ? 2 : 3, false), *mend = NULL;
            if (strcmp(fake_driver_at(i), "adv_pci1710") == 0 && w >= 2) {
                assert_contains(refusal(rig, NULL, NULL), "set device.rate to 1 kHz or less");
                mend = "device.rate=1 kHz";
            }
            assert_measures_sines(open_rig(rig, NULL, mend, NULL), WIRINGS[w]);
        }
    }
}

static void assert_keeps_its_rate(const char *driver, const char *setting)
{
    fake_become(driver);
    rd_device *device = open_rig(rig_of((unsigned[]){0, 1}, 2, false), NULL, setting, NULL);
    rd_clock_check check;
    rd_clock_check_init(&check, &device->layout);
    uint64_t scans = 0;
    while (scans < 5 * device->layout.rate) {
        rd_reading reading;
        assert_int_equal(device->operations->read(device, &reading), RD_READ_OK);
        if (reading.count > 0)
            assert_int_equal(
                rd_clock_check_observe(&check, scans += reading.count, reading.arrived).kind,
                RD_CLOCK_NO_NEWS);
    }
    assert_relative(check.rate, device->layout.rate, 1e-4);
    assert_true(check.judged > 4.9 * device->layout.rate);
    rd_device_close(device);
}

RD_TEST(each_keeps_the_rate_that_we_state_for_it)
{
    for (size_t i = 0; fake_driver_at(i); i++)
        assert_keeps_its_rate(fake_driver_at(i), NULL);
    /* These come in bursts: of just what one read takes, and of much more. */
    assert_keeps_its_rate("ni_e_series", "device.rate=16 kHz");
    assert_keeps_its_rate("ni_m_series", "device.rate=20 kHz");
}

static double loop(__attribute__((unused)) unsigned input, __attribute__((unused)) double time)
{
    return -10 + 20.0 * fake.level / OUTPUT->max_code;
}

RD_TEST(each_card_with_an_output_drives_by_default)
{
    for (size_t i = 0; fake_driver_at(i); i++) {
        fake_become(fake_driver_at(i));
        const char *rig = rig_of((unsigned[]){1, 0}, 2, true);
        if (OUTPUT->type != COMEDI_SUBD_AO) {
            assert_contains(refusal(rig, NULL, NULL), "or an external drive");
            continue;
        }
        fake.volts = loop;
        rd_device *device = open_rig(rig, NULL, NULL);
        stimulus output = {.amplitude = 5, .frequency = 2 * M_PI};
        recording taken = take(device, 3, &output);
        assert_relative(cabs(phasor(&taken, 0, output.frequency)), 5.0, 3e-3);
        assert_true(device->layout.output_is_paced);
        assert_int_equal(device->late_writes, 0);
        discard(taken);
        rd_device_close(device);
    }
}

RD_TEST(a_stream_survives_pages_preloads_and_hidden_fifos_and_keeps_its_lead)
{
    static const char *const STREAMING[] = {"ni_e_series", "ni_m_series", "cb_pcidas",
                                            "cb_pcidas64"};
    for (size_t i = 0; i < RD_COUNT(STREAMING); i++) {
        fake_become(STREAMING[i]);
        const char *rig = rig_of((unsigned[]){1, 0}, 2, true);
        assert_contains(refusal(rig, NULL, "output.mode=stream", "output.lead=0.1 s", NULL),
                        "make output.lead at least");
        rd_device *device = open_rig(rig, NULL, "output.mode=stream", NULL);
        double lead = device->layout.output_lead;
        discard(take(device, 2 * lead, &(stimulus){.offset = 7}));
        assert_near(loop(0, 0), 7, 1e-3);
        discard(take(device, lead + 0.002, &(stimulus){.offset = -3}));
        assert_near(loop(0, 0), -3, 1e-3);
        assert_false(fake.played_unwritten);
        rd_device_close(device);
    }
}

RD_TEST(dma_that_runs_past_the_queue_finds_the_safe_level)
{
    fake_become("ni_e_series");
    rd_device *device =
        open_rig(rig_of((unsigned[]){0, 1}, 2, true), NULL, "output.mode=stream", NULL);
    discard(take(device, 0.01, &(stimulus){.offset = 7}));
    fake_pass(device->layout.output_lead + 0.01);
    assert_true(fake.played_unwritten);
    assert_near(loop(0, 0), 0, 1e-3);
    rd_device_close(device);
}

RD_TEST(auto_streams_only_on_a_driver_that_does_it_right)
{
    for (int is_right = 0; is_right < 2; is_right++) {
        fake_become(is_right ? "ni_m_series" : "cb_pcidas64");
        rd_device *device =
            open_rig(rig_of((unsigned[]){0, 1}, 2, true), NULL, "output.rate=20 kHz", NULL);
        assert_relative(device->layout.output_rate, is_right ? 20000.0 : 1000.0, 1e-12);
        rd_device_close(device);
    }
}

RD_TEST(what_would_fail_at_start_is_refused_at_opening_with_its_mend)
{
    const char *scattered = rig_of((unsigned[]){0, 2}, 2, true);
    fake_become("cb_pcidas64");
    assert_contains(refusal(scattered, NULL, "output.mode=stream", NULL),
                    "set output.mode to paced, or use consecutive inputs");
    assert_false(INPUT->busy || OUTPUT->busy);
    fake_become("das16");
    assert_contains(refusal(scattered, NULL, "output.mode=stream", NULL),
                    "cannot stream its output: set output.mode to paced");
    assert_contains(refusal(scattered, NULL, "channels.a.range=5 V", NULL), "give them one range");
    fake_become("dt9812");
    assert_contains(refusal(scattered, NULL, "device.rate=1 kHz", NULL),
                    "set device.rate to 100 Hz or less");
    fake_become("me4000");
    assert_contains(refusal(scattered, NULL, "device.rate=2 kHz", NULL), "to 1000 Hz or less");
}

RD_TEST(single_conversions_state_their_jitter_and_lose_scans_in_a_pause)
{
    fake_become("dt9812");
    rd_device *device = open_rig(rig_of((unsigned[]){0, 1}, 2, false), NULL, NULL);
    assert_near(device->layout.channels[1].jitter, fake.call_time / sqrt(12), 1e-5);
    discard(take(device, 0.1, NULL));
    fake_pass(0.1);
    assert_int_equal(device->operations->read(device, &(rd_reading){0}), RD_READ_OVERRUN);
    rd_device_close(device);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(inputs_in_any_order_are_each_their_own_wire_at_their_own_time),
        cmocka_unit_test(each_keeps_the_rate_that_we_state_for_it),
        cmocka_unit_test(each_card_with_an_output_drives_by_default),
        cmocka_unit_test(a_stream_survives_pages_preloads_and_hidden_fifos_and_keeps_its_lead),
        cmocka_unit_test(dma_that_runs_past_the_queue_finds_the_safe_level),
        cmocka_unit_test(auto_streams_only_on_a_driver_that_does_it_right),
        cmocka_unit_test(what_would_fail_at_start_is_refused_at_opening_with_its_mend),
        cmocka_unit_test(single_conversions_state_their_jitter_and_lose_scans_in_a_pause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
