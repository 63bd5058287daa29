#include <stdio.h>
#include <sys/mman.h>

#include "tests/hw/bench_rig.h"
#include "tests/hw/comedi/fake_kernel.h"

#define RIG FAKE_DEVICE "channels: {voltage: {input: 3, range: 5 V}}\n"

/* As comedi_soft_calibrate writes it: one polynomial for each range of each subdevice. */
#define FILE_OF(board)                                                                             \
    "{ driver_name => \"fake_driver\", board_name => \"" board "\", calibrations => [\n"           \
    "{ subdevice => 0, channels => [], ranges => [0,], arefs => [], softcal_to_phys =>\n"          \
    "  { expansion_origin => 32767, coefficients => [0.0, 3.2e-4,], }, },\n"                       \
    "{ subdevice => 0, channels => [], ranges => [1,], arefs => [], softcal_to_phys =>\n"          \
    "  { expansion_origin => 32767, coefficients => [0.01, 1.6e-4, 2.0e-11, 3.0e-16,], }, },\n"    \
    "{ subdevice => 1, channels => [0,], ranges => [0,], arefs => [], softcal_from_phys =>\n"      \
    "  { expansion_origin => 0, coefficients => [32700.0, 3200.0,], }, },\n"                       \
    "], }\n"

/* Makes the card one that is calibrated in software, and returns the setting for the file. */
static const char *calibration(const char *text)
{
    static char setting[64];
    fake.subdevices[FAKE_INPUT].flags |= SDF_SOFT_CALIBRATED;
    fake.subdevices[FAKE_OUTPUT].flags |= SDF_SOFT_CALIBRATED;
    int file = memfd_create("calibration", 0);
    dprintf(file, "%s", text);
    snprintf(setting, sizeof setting, "device.calibration=/proc/self/fd/%d", file);
    return setting;
}

RD_TEST(an_input_takes_the_polynomial_of_its_range)
{
    rd_device *device = open_rig(RIG, NULL, calibration(FILE_OF("fake-6251")), NULL);
    recording taken = take(device, 0.001, NULL);
    double x = 0.8 * 65535 - 32767; /* the fake's code for 3 V */
    assert_relative(mean(&taken, 0), 0.01 + 1.6e-4 * x + 2e-11 * x * x + 3e-16 * x * x * x, 1e-13);
    assert_false(rd_channel_is_linear(&device->layout.channels[0]));
    discard(taken);
    rd_device_close(device);
}

RD_TEST(the_output_and_its_safe_level_are_calibrated_too)
{
    rd_device *device =
        open_rig(RIG, NULL, calibration(FILE_OF("fake-6251")), "drive.kind=sine", NULL);
    discard(take(device, 0.01, &(stimulus){.offset = 5}));
    assert_int_equal(fake.level, 32700 + 5 * 3200);
    rd_device_close(device);
    assert_int_equal(fake.level, 32700);
}

RD_TEST(without_its_own_calibration_the_card_is_refused)
{
    const char *good = calibration(FILE_OF("fake-6251"));
    assert_contains(refusal(RIG, NULL, NULL), "is missing: run comedi_soft_calibrate");
    assert_contains(refusal(RIG, NULL, "device.calibration=/", NULL), "is missing");
    assert_contains(refusal(RIG, NULL, good, "channels.voltage.range=10 V",
                            "channels.voltage.unipolar=true", NULL),
                    "lacks this channel's range");
    assert_contains(refusal(RIG, NULL, calibration(FILE_OF("other")), NULL), "is another card's");
    assert_contains(refusal(RIG, NULL, calibration("1,2\n"), NULL), "cannot be read");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FAKE_TEST(an_input_takes_the_polynomial_of_its_range),
        FAKE_TEST(the_output_and_its_safe_level_are_calibrated_too),
        FAKE_TEST(without_its_own_calibration_the_card_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
