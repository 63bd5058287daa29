#include "tests/support/messages.h"
#include "tests/support/scratch.h"
#include "tests/support/testing.h"
#include "transport/history.h"

enum { BLOCK = 10000 };

static rd_history_page page;

static void publish(rd_history *history, rd_packet *packet, int64_t recorded_until)
{
    rd_history_add(history, packet, recorded_until);
    rd_packet_release(packet);
}

/* Six blocks, of which the last two fit, with an event after every second one. */
static rd_archive crowded_archive(int64_t recorded_until)
{
    rd_archive archive = {"now", rd_history_create(BLOCK * 5 / 2), NULL};
    for (int i = 1; i <= 6; i++) {
        publish(archive.history, rd_test_packet("now", i, 10L * i, BLOCK), recorded_until);
        if (i % 2 == 0)
            publish(archive.history, rd_test_packet("now", i / 2, 10L * i + 1, 0), recorded_until);
    }
    return archive;
}

static const char *take_page(void)
{
    static char text[256];
    *text = '\0';
    for (size_t i = 0; i < page.count; i++)
        rd_test_describe(text, sizeof text, &page.packets[i]->record);
    rd_history_page_clear(&page);
    return text;
}

static void ask_range(const rd_archive *archive, char *run_id, uint64_t first, uint64_t last)
{
    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.run_id = run_id;
    request.topic = "raw";
    request.first_sequence = first;
    request.last_sequence = last;
    rd_history_page_range(&page, archive, &request);
}

static const char *range(const rd_archive *archive, char *run_id, uint64_t first, uint64_t last)
{
    ask_range(archive, run_id, first, last);
    return take_page();
}

RD_TEST(counts_do_not_push_events_out_and_what_is_gone_is_a_gap)
{
    rd_archive archive = crowded_archive(INT64_MAX);
    Rheodaq__V1__TopicHead held = RHEODAQ__V1__TOPIC_HEAD__INIT;
    held.topic = "raw";
    held.sequence = 1;
    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.held = (Rheodaq__V1__TopicHead *[]){&held};
    request.n_held = 1;
    rd_history_page_since(&page, &archive, &request);
    assert_string_equal(take_page(), "event 1, event 2, raw 2-4 lost, raw 5, raw 6, event 3");
    assert_string_equal(range(&archive, "", 2, 3), "raw 2-3 lost");
    assert_string_equal(range(&archive, "", 6, 99), "raw 6");
    assert_string_equal(range(&archive, "", UINT64_MAX, 0), "");
    rd_history_destroy(archive.history);
}

RD_TEST(what_the_recorder_has_not_written_stays_in_memory)
{
    rd_archive archive = crowded_archive(20);
    assert_string_equal(range(&archive, "", 1, 4), "raw 1-2 lost, raw 3, raw 4");
    rd_history_destroy(archive.history);
}

RD_TEST(the_recording_fills_in_for_the_history_and_holds_earlier_runs)
{
    rd_error error;
    rd_recording_writer *writer = rd_recording_writer_open("run", false, &error);
    rd_test_write(writer, rd_test_packet("first", 1, 1, 2));
    rd_test_write(writer, rd_test_packet("second", 1, 1, 2));
    rd_test_write(writer, rd_test_packet("now", 1, 10, BLOCK));
    rd_test_write(writer, rd_test_packet("now", 3, 30, BLOCK));
    assert_succeeds(rd_recording_writer_commit(writer, &error), &error);
    rd_archive archive = crowded_archive(INT64_MAX);
    archive.recording = rd_recording_open("run", &error);

    assert_string_equal(range(&archive, "", 1, 5),
                        "raw 1, raw 2-2 lost, raw 3, raw 4-4 lost, raw 5");
    assert_string_equal(range(&archive, "first", 0, 0), "raw 1");
    assert_string_equal(rd_archive_next_run(&archive, "first"), "second");
    assert_string_equal(rd_archive_next_run(&archive, "unknown"), "now");
    assert_string_equal(rd_archive_next_run(&archive, "now"), "");
    rd_recording_close(archive.recording);
    rd_recording_writer_close(writer);
    rd_history_destroy(archive.history);
}

RD_TEST(a_page_is_bounded_in_messages_and_in_bytes)
{
    const struct {
        size_t size, published, in_page;
    } CASES[] = {{2, 1001, 1000}, {2, 1000, 1000}, {200000, 4, 3}};
    for (size_t c = 0; c < RD_COUNT(CASES); c++) {
        rd_archive archive = {"now", rd_history_create(1 << 20), NULL};
        for (size_t i = 1; i <= CASES[c].published; i++)
            publish(archive.history, rd_test_packet("now", i, (int64_t)i, CASES[c].size),
                    INT64_MAX);
        ask_range(&archive, "", 1, 0);
        assert_int_equal(page.count, CASES[c].in_page);
        assert_int_equal(page.more, CASES[c].published > CASES[c].in_page);
        rd_history_page_clear(&page);
        rd_history_destroy(archive.history);
    }
}

RD_TEST(a_history_that_has_wrapped_round_keeps_its_order_as_it_grows)
{
    rd_history *history = rd_history_create(10L * BLOCK);
    for (int i = 1; i <= 300; i++)
        publish(history, rd_test_packet("now", i, i, i <= 37 ? BLOCK : 2), INT64_MAX);
    for (int i = 38; i <= 300; i++) {
        rd_packet *found = rd_history_find(history, "raw", i);
        assert_int_equal(found->record.sequence, i);
        rd_packet_release(found);
    }
    rd_history_destroy(history);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_do_not_push_events_out_and_what_is_gone_is_a_gap),
        cmocka_unit_test(what_the_recorder_has_not_written_stays_in_memory),
        rd_test_in_scratch(the_recording_fills_in_for_the_history_and_holds_earlier_runs),
        cmocka_unit_test(a_page_is_bounded_in_messages_and_in_bytes),
        cmocka_unit_test(a_history_that_has_wrapped_round_keeps_its_order_as_it_grows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
