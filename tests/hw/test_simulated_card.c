#include <errno.h>

#include "base/clock.h"
#include "tests/hw/bench_rig.h"

/* The rig's `voltage` shows the output, which makes it a known signal for the converter. */
#define RIG                                                                                        \
    "method: oscillation\n"                                                                        \
    "device: {kind: simulated, paced: false, block: 1 ms}\n"                                       \
    "channels: {voltage: {input: 0}}\n"                                                            \
    "geometry: {kind: cone-plate, radius: 25 mm, cone_angle: 0.1 rad}\n"                           \
    "drive: {kind: sine, gain: 1 mrad/V}\n"                                                        \
    "output: {safe_level: 1.25 V}\n"                                                               \
    "simulation: {noise: 0 V, moduli: [1 kPa], relaxation_times: [1 s]}\n"
#define STEP (20.0 / UINT16_MAX)

static double next_mean(rd_device *device, double seconds, stimulus *output)
{
    recording taken = take(device, seconds, output);
    double volts = mean(&taken, 0);
    discard(taken);
    return volts;
}

static double mean_with(const char *setting)
{
    rd_device *device = open_rig(RIG, NULL, setting, NULL);
    double volts = next_mean(device, 0.1, NULL);
    rd_device_close(device);
    return volts;
}

RD_TEST(a_sensor_has_its_gain_offset_and_drift)
{
    assert_near(mean_with("simulation.channels.voltage.gain_error=0.2"), 1.5, STEP / 2);
    assert_near(mean_with("simulation.channels.voltage.offset=-2 V"), -0.75, STEP / 2);
    assert_near(mean_with("simulation.channels.voltage.drift=10 V/s"), 1.25 + 0.4995, STEP / 2);
}

RD_TEST(the_converter_quantises_and_clips)
{
    assert_near(mean_with("simulation.bits=8"), -10 + 143 * 20.0 / 255, 1e-12);
    assert_near(mean_with("simulation.bits=32"), 1.25, 1e-8);
    assert_near(mean_with("channels.voltage.range=1 V"), 1, 1e-12);
}

RD_TEST(noise_has_its_deviation_and_follows_the_seed)
{
    static const char *const SEEDS[] = {"simulation.seed=7", "simulation.seed=7",
                                        "simulation.seed=8"};
    double means[RD_COUNT(SEEDS)];
    for (size_t i = 0; i < RD_COUNT(SEEDS); i++) {
        rd_device *device = open_rig(RIG, NULL, "simulation.noise=0.1 V", SEEDS[i], NULL);
        recording taken = take(device, 1, NULL);
        assert_relative(deviation(&taken, 0), 0.1, 4 / sqrt(2.0 * taken.count));
        means[i] = mean(&taken, 0);
        discard(taken);
        rd_device_close(device);
    }
    assert_true(means[0] == means[1] && means[0] != means[2]);
}

RD_TEST(hum_is_a_sine_at_the_mains_frequency)
{
    rd_device *device = open_rig(RIG, NULL, "simulation.hum=2 V", "simulation.mains=60 Hz", NULL);
    recording taken = take(device, 0.1, NULL);
    assert_near(cabs(phasor(&taken, 0, 2 * M_PI * 60) - 2), 0, STEP / 4);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(hum_has_harmonics)
{
    rd_device *device =
        open_rig(RIG, NULL, "simulation.hum=2 V", "simulation.hum_harmonics=[0, 0.25]", NULL);
    recording taken = take(device, 0.1, NULL);
    assert_near(cabs(phasor(&taken, 0, 2 * M_PI * 100)), 0, STEP);
    assert_near(cabs(phasor(&taken, 0, 2 * M_PI * 150) - 0.5), 0, STEP);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(a_sensor_has_a_bandwidth)
{
    rd_device *device = open_rig(RIG, NULL, "simulation.channels.voltage.bandwidth=20 Hz", NULL);
    stimulus output = {.amplitude = 4, .frequency = 2 * M_PI * 40};
    discard(take(device, 0.2, &output));
    recording taken = take(device, 0.1, &output);
    assert_relative(cabs(phasor(&taken, 0, output.frequency)), 4 / sqrt(5), 2e-4);
    discard(taken);
    rd_device_close(device);
}

/* Half the mean square of the change over `lag` scans. */
static double half_square_change(const char *noise, const char *shape, size_t lag)
{
    rd_device *device = open_rig(RIG, NULL, noise, shape, NULL);
    recording taken = take(device, 5, NULL);
    double sum = 0;
    for (size_t i = lag; i < taken.count; i++)
        sum += pow(value_at(&taken, i, 0) - value_at(&taken, i - lag, 0), 2);
    sum /= 2.0 * (double)(taken.count - lag);
    discard(taken);
    rd_device_close(device);
    return sum;
}

RD_TEST(each_kind_of_noise_has_its_own_growth_with_time)
{
    assert_relative(
        half_square_change("simulation.noise=0.1 V", "simulation.noise_bandwidth=100 Hz", 10),
        -0.01 * expm1(-2 * M_PI * 100 * 1e-3), 0.06);
    assert_relative(half_square_change("simulation.wander=1 V", NULL, 10), 1e-3 / 2, 0.06);
    /* Five octaves more. */
    assert_relative(half_square_change("simulation.flicker=0.1 V", NULL, 64) -
                        half_square_change("simulation.flicker=0.1 V", NULL, 2),
                    5 * 0.01, 0.1);
}

RD_TEST(the_output_is_safe_from_the_next_block_on)
{
    rd_device *device = open_rig(RIG, NULL, NULL);
    assert_near(next_mean(device, 0.01, &(stimulus){.offset = 7}), 7, STEP);
    device->operations->output_safe(device);
    assert_near(next_mean(device, 0.001, NULL), 1.25, STEP);
    rd_device_close(device);
}

RD_TEST(a_starved_output_keeps_its_level_and_fails_the_next_write)
{
    rd_device *device = open_rig(RIG, NULL, NULL);
    next_mean(device, 0.01, &(stimulus){.offset = 7});
    assert_near(next_mean(device, 0.2, NULL), 7, STEP);
    assert_false(device->operations->output_write(device, &(double){7}, 1));
    assert_int_equal(errno, EPIPE);
    rd_device_close(device);
}

RD_TEST(a_late_reader_gets_what_the_buffer_held_and_then_an_overrun)
{
    rd_device *device = open_rig(RIG, NULL, "device.paced=true", "device.buffer=5 ms", NULL);
    rd_clock_sleep_until(rd_clock_monotonic() + 10 * RD_NS_PER_MS);
    recording taken = take(device, 1, NULL);
    assert_int_equal(taken.count, 50);
    assert_int_equal(device->operations->read(device, &(rd_reading){0}), RD_READ_OVERRUN);
    discard(taken);
    rd_device_close(device);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sensor_has_its_gain_offset_and_drift),
        cmocka_unit_test(the_converter_quantises_and_clips),
        cmocka_unit_test(noise_has_its_deviation_and_follows_the_seed),
        cmocka_unit_test(hum_is_a_sine_at_the_mains_frequency),
        cmocka_unit_test(hum_has_harmonics),
        cmocka_unit_test(a_sensor_has_a_bandwidth),
        cmocka_unit_test(each_kind_of_noise_has_its_own_growth_with_time),
        cmocka_unit_test(the_output_is_safe_from_the_next_block_on),
        cmocka_unit_test(a_starved_output_keeps_its_level_and_fails_the_next_write),
        cmocka_unit_test(a_late_reader_gets_what_the_buffer_held_and_then_an_overrun),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
