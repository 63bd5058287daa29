#include <stdio.h>

#include "base/memory.h"
#include "cli/all_settings.h"
#include "settings/rig.h"
#include "settings/table.h"
#include "tests/support/testing.h"

static const char *refusal_of(const char *yaml, size_t size)
{
    static rd_error error;
    rd_settings *settings = rd_rig_defaults();
    assert_false(rd_rig_parse(settings, yaml, size, "rig.yaml", &error));
    rd_settings_destroy(settings);
    return error.message;
}

static const char *refusal(const char *yaml)
{
    return refusal_of(yaml, strlen(yaml));
}

static double number(const char *yaml, const char *key)
{
    rd_settings *settings = rd_test_settings(yaml);
    double value = rd_settings_number(settings, "%s", key);
    rd_settings_destroy(settings);
    return value;
}

RD_TEST(quantities_become_si)
{
    assert_relative(number("frequency: 2 Hz", "frequency"), 4 * M_PI, 1e-15);
    assert_relative(number("frequency: 2 rad/s", "frequency"), 2.0, 1e-15);
    assert_relative(number("temperature: 20 °C", "temperature"), 293.15, 1e-15);
    assert_relative(number("uncertainty: {temperature: 0.1 degC}", "uncertainty.temperature"), 0.1,
                    1e-12);
    assert_relative(number("drive: {strain: 2 %}", "drive.strain"), 0.02, 1e-15);
    assert_relative(
        number("channels: {load: {gain: 2 mN.m/V, role: torque}}", "channels.load.gain"), 2e-3,
        1e-15);
    assert_relative(number("drive: {gain: 60 rpm/V, quantity: angular_velocity}", "drive.gain"),
                    2 * M_PI, 1e-15);
}

RD_TEST(a_file_as_people_save_it_gives_the_clean_result)
{
    static const char *const WAYS[] = {
        "geometry:\n  gap: 1.5 mm\n",
        "geometry.gap: 1.5mm",
        "\xef\xbb\xbfgeometry:\r\n  gap: 1.5 mm\r\n",
        "---\n# note\n\nGeometry:\n    GAP:   '1.5 mm'   # set by hand\n...\n",
        "geometry:\n\xc2\xa0\xc2\xa0gap: 1.5\xc2\xa0mm\n",
        "geometry:\n  gap: “1,5 mm”\n",
        "geometry:\n  gap: 1500 \xb5m\n",
        "geometry: {<<: {gap: 9 mm}, gap: 1.5 mm}\n",
    };
    for (size_t i = 0; i < RD_COUNT(WAYS); i++)
        assert_relative(number(WAYS[i], "geometry.gap"), 1.5e-3, 1e-15);
}

RD_TEST(a_file_of_no_settings_leaves_the_defaults)
{
    assert_near(number("{}", "skip_cycles"), 0, 0);
}

RD_TEST(a_list_shares_its_last_unit)
{
    rd_settings *settings =
        rd_test_settings("programme:\n- wait: 1 s\n- temperature: [0, 280 K, 50 degC]");
    size_t count = 0;
    const double *values = rd_settings_list(settings, &count, "programme.2.temperature");
    assert_int_equal(count, 3);
    assert_near(values[0], 273.15, 1e-12);
    assert_near(values[1], 280, 1e-12);
    assert_near(values[2], 323.15, 1e-12);
    rd_settings_destroy(settings);
}

RD_TEST(the_commas_of_a_list_are_read_where_their_meaning_shows)
{
    static const char *const WAYS[] = {"[1,2,5 K]", "1,2,5 K", "[1.0,2, 5 K]", "1,0; 2; 5,0 K"};
    for (size_t i = 0; i < RD_COUNT(WAYS); i++) {
        char *yaml = rd_format("method: Steady\nprogramme:\n- temperature: %s", WAYS[i]);
        rd_settings *settings = rd_test_settings(yaml);
        size_t count = 0;
        const double *values = rd_settings_list(settings, &count, "programme.1.temperature");
        assert_int_equal(count, 3);
        assert_memory_equal(values, ((double[]){1, 2, 5}), 3 * sizeof(double));
        assert_string_equal(rd_settings_text(settings, "method"), "steady");
        rd_settings_destroy(settings);
        free(yaml);
    }
}

RD_TEST(a_mistake_is_named_with_its_line_and_its_mend)
{
    static const char *const CASES[][3] = {
        {"sample: a\ngeometry:\n  radious: 1 mm", "rig.yaml:3", "\"geometry.radius\""},
        {"gap: 1 mm", "rig.yaml:1", "\"geometry.gap\""},
        {"channels:\n  torque:\n    gian: 1 N.m/V", "rig.yaml:3", "\"channels.torque.gain\""},
        {"geometry:\n  gap: 1 kg", "rig.yaml:2", "kg"},
        {"geometry:\n  gap: 1", "rig.yaml:2", "needs a unit"},
        {"frequency: 10", "rig.yaml:1", "\"10 Hz\" or \"10 rad/s\""},
        {"geometry:\n  gap: -1 mm", "rig.yaml:2", "must be above 0"},
        {"geometry:\n  gap: nan mm", "rig.yaml:2", "geometry.gap"},
        {"geometry:\n  gap:", "rig.yaml:2", "has no value"},
        {"cycles: 2.5", "rig.yaml:1", "whole number"},
        {"device:\n  kind: card", "rig.yaml:2", "choose comedi, simulated, playback"},
        {"cycles: 2\ncycles: 3", "rig.yaml:2", "already set on line 1"},
        {"geometry:\n\tgap: 1 mm", "rig.yaml:2", "tab"},
        {"channels:\n  load: {gain: 1 N/V}", "rig.yaml:2", "channels.load.role"},
        {"time,strain\n0,1\n", "rig.yaml:1", "key: value"},
        {"geometry:\ngap: 1 mm", "rig.yaml:1", "geometry is a section"},
        {"geometry:\n  gap:1 mm", "rig.yaml:1", "geometry is a section"},
        {"programme:\n- temperature: 20,5 degC", "rig.yaml:2", "could be decimal"},
        {"programme:\n- temperature: [20,5 degC]", "rig.yaml:2", "could be decimal"},
        {"programme:\n- temperature: [20,5, 30,5 degC]", "rig.yaml:2", "could be decimal"},
        {"# nothing\n", "rig.yaml", "is empty"},
    };
    for (size_t i = 0; i < RD_COUNT(CASES); i++) {
        assert_contains(refusal(CASES[i][0]), CASES[i][1]);
        assert_contains(refusal(CASES[i][0]), CASES[i][2]);
    }
}

RD_TEST(input_past_a_limit_is_refused)
{
    enum { SIZE = (1 << 20) + 1 };
    char *text = rd_allocate(SIZE + 1, 1);
    memset(text, '[', SIZE);
    assert_contains(refusal_of(text, SIZE), "1 MiB");
    assert_contains(refusal_of(text, SIZE - 1), "limit of 16 levels");

    int length = snprintf(text, SIZE, "a0: &a0 {x: 1, y: 1}\n");
    for (int i = 1; i < 12; i++) {
        length += snprintf(text + length, SIZE - length, "a%d: &a%d {", i, i);
        for (int copy = 0; copy < 9; copy++)
            length += snprintf(text + length, SIZE - length, "k%d: *a%d, ", copy, i - 1);
        length += snprintf(text + length, SIZE - length, "}\n");
    }
    assert_contains(refusal(text), "aliases written out");
    assert_contains(refusal("a: &a {b: *a}"), "aliases written out");
    free(text);
}

/* Replay states a run's settings again from their text. */
RD_TEST(a_number_that_the_program_states_reads_back_bit_for_bit)
{
    static const char *const KEYS[] = {"frequency",           "temperature",      "drive.strain",
                                       "drive.stress",        "drive.shear_rate", "drive.level",
                                       "channels.torque.tare"};
    rd_settings *first = rd_rig_defaults(), *second = rd_rig_defaults();
    for (int power = -30; power <= 30; power++) {
        for (size_t i = 0; i < RD_COUNT(KEYS); i++) {
            rd_error error;
            rd_settings_put_number(first, KEYS[i], pow(M_E / 2, power));
            assert_succeeds(
                rd_rig_set(second, KEYS[i], rd_settings_text(first, "%s", KEYS[i]), &error),
                &error);
            assert_near(rd_settings_number(second, "%s", KEYS[i]), pow(M_E / 2, power), 0);
        }
    }
    rd_settings_destroy(first);
    rd_settings_destroy(second);
}

RD_TEST(no_key_stands_twice_in_the_table)
{
    rd_settings *table = rd_rig_defaults();
    const rd_settings_section *section = NULL;
    size_t rows = 0;
    for (size_t s = 0; (section = rd_settings_section_at(s)); s++)
        for (size_t i = 0; i < section->count; i++)
            assert_ptr_equal(rd_settings_row_at(table, rows++), &section->rows[i]);
    assert_null(rd_settings_row_at(table, rows));
    rd_settings_destroy(table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(quantities_become_si),
        cmocka_unit_test(a_file_as_people_save_it_gives_the_clean_result),
        cmocka_unit_test(a_file_of_no_settings_leaves_the_defaults),
        cmocka_unit_test(a_list_shares_its_last_unit),
        cmocka_unit_test(the_commas_of_a_list_are_read_where_their_meaning_shows),
        cmocka_unit_test(a_mistake_is_named_with_its_line_and_its_mend),
        cmocka_unit_test(input_past_a_limit_is_refused),
        cmocka_unit_test(a_number_that_the_program_states_reads_back_bit_for_bit),
        cmocka_unit_test(no_key_stands_twice_in_the_table),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
