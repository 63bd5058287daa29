#include "tests/support/testing.h"

#include <jansson.h>
#include <stdlib.h>

#include "proto/rheodaq.pb-c.h"
#include "web/excerpt.h"

/* All that a reader at `cursor` has yet to get. */
static json_t *read_all(const rd_excerpt *excerpt, uint64_t *cursor)
{
    json_t *messages = json_array();
    for (char *line = NULL; (line = rd_excerpt_next(excerpt, cursor)); free(line))
        json_array_append_new(messages, json_loads(line, 0, NULL));
    return messages;
}

static double number(const json_t *message, const char *name)
{
    return json_number_value(json_object_get(message, name));
}

static void add_efflux(rd_excerpt *excerpt, uint32_t cell, bool flagged)
{
    Rheodaq__V1__Efflux efflux = RHEODAQ__V1__EFFLUX__INIT;
    char *flags[] = {"bubbles"};
    efflux.cell = cell;
    efflux.flags = flags;
    efflux.n_flags = flagged;
    rd_excerpt_add(excerpt, &efflux.base, 0, NULL);
}

RD_TEST(a_reader_gets_each_result_once_up_to_the_limit)
{
    rd_excerpt *excerpt = rd_excerpt_create("run");
    uint64_t cursor = 0;
    size_t seen = 0;
    for (int half = 0; half < 2; half++) {
        for (int i = 0; i < RD_EXCERPT_RESULTS / 2; i++)
            add_efflux(excerpt, 1, false);
        json_t *messages = read_all(excerpt, &cursor);
        for (size_t i = 0; i < json_array_size(messages); i++)
            assert_int_equal(number(json_array_get(messages, i), "sequence"), ++seen);
        json_decref(messages);
    }
    assert_int_equal(seen, RD_EXCERPT_RESULTS);
    rd_excerpt_destroy(excerpt);
}

RD_TEST(a_long_run_keeps_the_newest_the_flagged_and_an_even_sample)
{
    enum { TOTAL = 100000, FLAG_EVERY = 1000, CELLS = 2, TENTHS = 10 };
    rd_excerpt *excerpt = rd_excerpt_create("run");
    for (uint32_t i = 0; i < TOTAL; i++)
        add_efflux(excerpt, i % CELLS, i % FLAG_EVERY == 7);
    json_t *messages = read_all(excerpt, &(uint64_t){0});
    size_t count = json_array_size(messages), flagged = 0, kept[TENTHS][CELLS] = {0};
    for (size_t i = 0; i < count; i++) {
        const json_t *message = json_array_get(messages, i);
        size_t index = (size_t)number(message, "sequence") - 1;
        flagged += json_array_size(json_object_get(message, "flags"));
        kept[index * TENTHS / TOTAL][(size_t)number(message, "cell")]++;
    }
    assert_int_equal(flagged, TOTAL / FLAG_EVERY);
    assert_in_range(count - flagged, RD_EXCERPT_RESULTS / 2, RD_EXCERPT_RESULTS);
    assert_int_equal(number(json_array_get(messages, count - 1000), "sequence"), TOTAL - 999);
    for (int tenth = 0; tenth < TENTHS - 1; tenth++)
        for (int cell = 0; cell < CELLS; cell++)
            assert_relative((double)kept[tenth][cell], (double)kept[0][0], 0.25);
    json_decref(messages);
    rd_excerpt_destroy(excerpt);
}

enum { INTERVALS = 10 }; /* in a preview, which lasts a second */

static void add_preview(rd_excerpt *excerpt, int second, double spike)
{
    double minimum[INTERVALS] = {0}, maximum[INTERVALS] = {[INTERVALS / 2] = spike};
    Rheodaq__V1__Trace trace = RHEODAQ__V1__TRACE__INIT, *traces[] = {&trace};
    trace.minimum = minimum;
    trace.maximum = maximum;
    trace.n_minimum = trace.n_maximum = INTERVALS;
    Rheodaq__V1__Preview preview = RHEODAQ__V1__PREVIEW__INIT;
    preview.start = second;
    preview.interval = 1.0 / INTERVALS;
    preview.traces = traces;
    preview.n_traces = 1;
    rd_excerpt_add(excerpt, &preview.base, 0, NULL);
}

RD_TEST(old_previews_grow_coarse_but_keep_their_time_and_a_spike)
{
    enum { SECONDS = 10000, SPIKE_AT = 1234 };
    rd_excerpt *excerpt = rd_excerpt_create("run");
    for (int second = 0; second < SECONDS; second++)
        add_preview(excerpt, second, second == SPIKE_AT);
    json_t *messages = read_all(excerpt, &(uint64_t){0});
    assert_in_range(json_array_size(messages), 100, SECONDS / 8);
    double time = 0;
    size_t spikes = 0;
    for (size_t i = 0; i < json_array_size(messages); i++) {
        const json_t *preview = json_array_get(messages, i);
        const json_t *trace = json_array_get(json_object_get(preview, "traces"), 0);
        const json_t *maxima = json_object_get(trace, "maximum");
        assert_near(number(preview, "start"), time, 1e-6);
        for (size_t k = 0; k < json_array_size(maxima); k++) {
            time += number(preview, "interval");
            if (json_number_value(json_array_get(maxima, k)) == 1) {
                assert_near(time, SPIKE_AT, SECONDS / 1000.0);
                spikes++;
            }
        }
    }
    assert_near(time, SECONDS, 1e-6);
    assert_true(spikes > 0);
    json_decref(messages);
    rd_excerpt_destroy(excerpt);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reader_gets_each_result_once_up_to_the_limit),
        cmocka_unit_test(a_long_run_keeps_the_newest_the_flagged_and_an_even_sample),
        cmocka_unit_test(old_previews_grow_coarse_but_keep_their_time_and_a_spike),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
