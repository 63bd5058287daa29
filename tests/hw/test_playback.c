#include "base/clock.h"
#include "tests/hw/bench_rig.h"

#define RIG "device: {kind: playback, paced: false}\n"
#define STEP 0.01
#define FREQUENCY 5.0
enum { ROWS = 1000 };

static double times[ROWS], strains[ROWS], stresses[ROWS];
static rd_column columns[3];
static rd_line_run lines = {0, 2};

/* Each stamp is off the even grid by up to `jitter` steps. */
static rd_dataset waveform(double jitter)
{
    for (size_t row = 0; row < ROWS; row++) {
        double time = STEP * ((double)row + jitter * sin(1.7 * row));
        times[row] = 300 + time;
        strains[row] = 1e-3 * sin(FREQUENCY * time);
        stresses[row] = 5e4 + 2e3 * cos(FREQUENCY * time);
    }
    columns[0] = (rd_column){"time", times, NULL};
    columns[1] = (rd_column){"strain", strains, NULL};
    columns[2] = (rd_column){"stress", stresses, NULL};
    return (rd_dataset){"data/gel.csv", "", ROWS, columns, RD_COUNT(columns), &lines, 1};
}

RD_TEST(an_even_file_comes_back_row_for_row_and_ends)
{
    rd_dataset table = waveform(0);
    rd_device *device = open_rig(RIG, &table, "device.rate=1 kHz", NULL);
    assert_string_equal(device->layout.name, "playback of gel.csv");
    assert_relative(device->layout.rate, 1 / STEP, 1e-12);
    for (int pass = 0; pass < 2; pass++) {
        recording taken = take(device, 20, NULL);
        assert_int_equal(taken.count, ROWS);
        for (size_t row = 0; row < ROWS; row++) {
            assert_near(value_at(&taken, row, 0), strains[row], 1e-3 * 1e-9);
            assert_near(value_at(&taken, row, 1), stresses[row], 2e3 * 1e-9);
        }
        discard(taken);
        assert_int_equal(device->operations->read(device, &(rd_reading){0}), RD_READ_END);
        assert_true(device->operations->start(device));
    }
    rd_device_close(device);
}

RD_TEST(neither_a_peak_nor_a_flat_column_looks_clipped)
{
    rd_dataset table = waveform(0);
    memset(stresses, 0, sizeof stresses);
    rd_device *device = open_rig(RIG, &table, NULL);
    size_t count = 0;
    for (rd_reading reading; device->operations->read(device, &reading) == RD_READ_OK;)
        for (size_t i = 0; i < 2 * reading.count; i++, count++)
            assert_in_range(((const uint32_t *)reading.scans)[i], 1, UINT32_MAX - 1);
    assert_int_equal(count, 2 * ROWS);
    rd_device_close(device);
}

RD_TEST(an_uneven_file_is_resampled_without_loss_of_amplitude_or_phase)
{
    rd_dataset table = waveform(0.45);
    times[500] = times[499]; /* a row that an instrument wrote twice */
    rd_device *device = open_rig(RIG, &table, NULL);
    recording taken = take(device, 20, NULL);
    assert_near(cabs(phasor(&taken, 0, FREQUENCY) / 1e-3 - 1), 0, 1e-6);
    assert_near(cabs(phasor(&taken, 1, FREQUENCY) / 2e3 - I), 0, 1e-6);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(a_resampled_gate_does_not_overshoot)
{
    rd_dataset table = waveform(0.3);
    columns[1].role = "upper_gate";
    for (size_t row = 0; row < ROWS; row++)
        strains[row] = row < 400 ? 0 : 5;
    rd_device *device = open_rig(RIG, &table, NULL);
    recording taken = take(device, 20, NULL);
    for (size_t scan = 0; scan < taken.count; scan++)
        assert_near(value_at(&taken, scan, 0), 2.5, 2.5 + 1e-8);
    assert_relative(mean(&taken, 0), 3.0, 2e-3);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(a_rigs_gain_is_not_applied_twice_but_its_tare_and_delay_hold)
{
    rd_dataset table = waveform(0);
    rd_device *device =
        open_rig(RIG "channels: {cell: {role: stress, gain: 7 kPa/V, tare: 50 kPa, delay: 1 ms}}\n",
                 &table, NULL);
    assert_string_equal(device->layout.channels[1].name, "cell");
    recording taken = take(device, 20, NULL);
    assert_relative(value_at(&taken, 0, 1), 2e3, 1e-9);
    assert_near(carg(phasor(&taken, 1, FREQUENCY)), M_PI / 2 + FREQUENCY * 1e-3, 1e-9);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(a_paced_file_is_never_early_and_waits_for_a_late_reader)
{
    rd_dataset table = waveform(0);
    for (size_t row = 0; row < ROWS; row++)
        times[row] = 2e-5 * row;
    int64_t begun = rd_clock_monotonic();
    rd_device *device = open_rig(RIG, &table, "device.paced=true", "device.buffer=1 ms", NULL);
    rd_clock_sleep_until(begun + 10 * RD_NS_PER_MS);
    recording taken = take(device, 1, NULL);
    assert_int_equal(taken.count, ROWS);
    assert_true(rd_clock_monotonic() - begun >= 20 * RD_NS_PER_MS);
    discard(taken);
    rd_device_close(device);
}

static void assert_refuses(double *cell, double value, const char *message)
{
    rd_dataset table = waveform(0);
    *cell = value;
    assert_contains(refusal(RIG, &table, NULL), message);
}

RD_TEST(a_file_that_no_card_could_have_given_is_refused)
{
    assert_refuses(&times[10], 1, "gel.csv:12: time runs backwards");
    assert_refuses(&times[ROWS - 1], 400, "gel.csv:1001: time jumps");
    assert_refuses(&stresses[10], NAN, "the stress is empty in some rows");
    assert_refuses(&stresses[10], -1.7e308, "beyond its sensor's reach");

    rd_dataset table = waveform(0);
    assert_contains(refusal(RIG, NULL, NULL), "give it as device.path");
    assert_contains(refusal(RIG, &table, "drive.kind=sine", NULL), "a file cannot be driven");
    table.column_count = 1;
    assert_contains(refusal(RIG, &table, NULL), "no sensor's column");
    memset(times, 0, sizeof times);
    assert_contains(refusal(RIG, &table, NULL), "too few rows");
    table.rows = 0;
    assert_contains(refusal(RIG, &table, NULL), "too few rows");
    columns[0].role = "strain";
    assert_contains(refusal(RIG, &table, NULL), "no time column");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_even_file_comes_back_row_for_row_and_ends),
        cmocka_unit_test(neither_a_peak_nor_a_flat_column_looks_clipped),
        cmocka_unit_test(an_uneven_file_is_resampled_without_loss_of_amplitude_or_phase),
        cmocka_unit_test(a_resampled_gate_does_not_overshoot),
        cmocka_unit_test(a_rigs_gain_is_not_applied_twice_but_its_tare_and_delay_hold),
        cmocka_unit_test(a_paced_file_is_never_early_and_waits_for_a_late_reader),
        cmocka_unit_test(a_file_that_no_card_could_have_given_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
