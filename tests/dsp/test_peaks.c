#include "dsp/peaks.h"

#include "base/memory.h"
#include "tests/support/testing.h"

/* Longer than one block of the transform, with a line in each quarter of the spectrum. */
RD_TEST(a_long_record_gives_its_lines_in_order_of_strength)
{
    enum { ROWS = 1 << 18 };
    static const double CYCLES[] = {70001, 313, 120011, 40009};
    double *times = rd_allocate(ROWS, sizeof *times), *values = rd_allocate(ROWS, sizeof *values);
    for (size_t row = 0; row < ROWS; row++) {
        times[row] = (double)row / ROWS;
        for (size_t i = 0; i < RD_COUNT(CYCLES); i++)
            values[row] += (1 - 0.01 * i) * cos(2 * M_PI * CYCLES[i] * times[row] + i);
    }
    rd_peak peaks[RD_COUNT(CYCLES)];
    assert_int_equal(rd_find_peaks(times, values, ROWS, peaks, RD_COUNT(peaks)), RD_COUNT(peaks));
    for (size_t i = 0; i < RD_COUNT(CYCLES); i++) {
        assert_near(peaks[i].frequency, CYCLES[i], 1e-3);
        assert_true(peaks[i].prominent);
    }
    free(values);
    free(times);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_long_record_gives_its_lines_in_order_of_strength),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
