#include "tests/support/waveforms.h"

#define RIG                                                                                        \
    "device: {rate: 100 Hz}\n"                                                                     \
    "channels: {upper_gate: {input: 0}, lower_gate: {input: 1}}\n"

static const double CYCLE = 12, EFFLUX_TIME = 4.321;

/* Is 1 from `dry` until `wet`, in each cycle. */
static double gate(double time, double dry, double wet)
{
    double phase = fmod(time, CYCLE);
    return (tanh((phase - dry) / 0.03) - tanh((phase - wet) / 0.03)) / 2;
}

static double bulb(const char *role, double time)
{
    return strcmp(role, "upper_gate") == 0 ? 1 + 2 * gate(time, 2, 10.5)
                                           : 4 - gate(time, 2 + EFFLUX_TIME, 8.5);
}

RD_TEST(a_new_meter_takes_over_at_any_moment_of_the_cycle)
{
    for (int step = 0; step < 48; step++) {
        rd_transcript transcript;
        rd_live_run run = {.duration = 3 * CYCLE + step * CYCLE / 48, .replace = true};
        assert_true(rd_transcribe_live(&transcript, &rd_method_efflux, RIG, bulb, run));
        size_t count = COUNT_OF(&transcript, efflux), whole_cycles = 2 * run.duration / CYCLE;
        assert_true(count + 1 >= whole_cycles);
        for (size_t i = 0; i < count; i++) {
            const Rheodaq__V1__Efflux *found = MESSAGE(&transcript, efflux, i);
            assert_near(found->time->value, EFFLUX_TIME, 1e-4);
            assert_string_equal(FLAGS(found), "");
        }
        for (size_t i = 0; i < COUNT_OF(&transcript, event); i++) {
            const Rheodaq__V1__Event *event = MESSAGE(&transcript, event, i);
            assert_string_not_equal(event->kind, "gate_silent");
        }
        rd_transcript_release(&transcript);
    }
}

RD_TEST(a_card_s_digital_lines_are_known_only_to_a_block)
{
    rd_transcript transcript;
    assert_true(rd_transcribe_live(&transcript, &rd_method_efflux,
                                   "device: {rate: 100 Hz, block: 50 ms}\n"
                                   "channels: {upper_gate: {line: 0}, lower_gate: {line: 1}}\n",
                                   bulb, (rd_live_run){.duration = CYCLE}));
    const Rheodaq__V1__Efflux *found = MESSAGE(&transcript, efflux, 0);
    assert_relative(found->time->u, 0.05 / sqrt(6), 0.01);
    rd_transcript_release(&transcript);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_new_meter_takes_over_at_any_moment_of_the_cycle),
        cmocka_unit_test(a_card_s_digital_lines_are_known_only_to_a_block),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
