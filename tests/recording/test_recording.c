#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

#include "recording/file.h"
#include "tests/support/messages.h"
#include "tests/support/scratch.h"
#include "tests/support/testing.h"

static rd_error error;

static rd_recording_writer *open_writer(const char *path)
{
    rd_recording_writer *writer = rd_recording_writer_open(path, false, &error);
    assert_succeeds(writer, &error);
    return writer;
}

static rd_recording *open_reader(const char *path)
{
    rd_recording *recording = rd_recording_open(path, &error);
    assert_succeeds(recording, &error);
    return recording;
}

static void commit(rd_recording_writer *writer)
{
    assert_succeeds(rd_recording_writer_commit(writer, &error), &error);
}

static const Rheodaq__V1__Envelope *next(rd_recording *recording)
{
    const Rheodaq__V1__Envelope *envelope = NULL;
    assert_succeeds(rd_recording_next(recording, &envelope, &error), &error);
    return envelope;
}

static const char *rest_of(rd_recording *recording)
{
    static char text[256];
    *text = '\0';
    for (const Rheodaq__V1__Envelope *envelope; (envelope = next(recording));) {
        char topic[RD_TOPIC_SIZE];
        rd_payload_topic(rd_envelope_payload(envelope), topic);
        rd_record record = rd_record_of(topic, envelope);
        rd_test_describe(text, sizeof text, &record);
    }
    return text;
}

/* Out of order, as healing writes it, and with a repeat. */
static void write_two_runs(const char *path)
{
    rd_recording_writer *writer = open_writer(path);
    rd_test_write(writer, rd_test_packet("first", 1, 10, 4));
    rd_test_write(writer, rd_test_packet("first", 4, 40, 4));
    rd_test_write(writer, rd_test_packet("first", 1, 20, 0));
    rd_test_write(writer, rd_packet_gap(&(rd_record){"first", "raw", 2, 3, .time = 39}, 0, "gone"));
    rd_test_write(writer, rd_test_packet("second", 1, 5, 0));
    rd_test_write(writer, rd_test_packet("first", 1, 99, 4));
    commit(writer);
    rd_recording_writer_close(writer);
}

RD_TEST(messages_come_once_by_run_and_in_the_order_of_publishing)
{
    const char *path = "file:a b?mode=memory#%41";
    write_two_runs(path);
    assert_true(rd_file_is_recording(path));
    rd_recording *recording = open_reader(path);
    assert_string_equal(rest_of(recording), "raw 1, event 1, raw 2-3 lost, raw 4, event 1");
    rd_recording_select(recording, "first", "r");
    assert_string_equal(rest_of(recording), "raw 1, raw 2-3 lost, raw 4");
    rd_recording_select(recording, NULL, "event");
    assert_string_equal(rest_of(recording), "event 1, event 1");
    rd_recording_select(recording, "first", "event");
    rd_recording_select_also(recording, "gap");
    assert_string_equal(rest_of(recording), "event 1, raw 2-3 lost");
    assert_false(rd_recording_check_run(recording, "third", &error));
    assert_contains(error.message, "second, first");
    rd_recording_close(recording);
}

RD_TEST(look_ups_pass_over_gaps_and_find_each_topics_end)
{
    write_two_runs("run");
    rd_recording *recording = open_reader("run");
    assert_int_equal(rd_recording_find(recording, "first", "raw", 2)->sequence, 4);
    assert_null(rd_recording_find(recording, "first", "raw", UINT64_MAX));
    assert_null(rd_recording_find(recording, "second", "raw", 1));
    char heads[64] = "";
    for (const rd_record *head = rd_recording_next_head(recording, "first", ""); head;
         head = rd_recording_next_head(recording, "first", head->topic))
        rd_test_describe(heads, sizeof heads, head);
    assert_string_equal(heads, "event 1, raw 4");
    rd_recording_close(recording);
}

RD_TEST(a_reader_of_a_growing_file_gets_what_was_committed_when_it_opened)
{
    enum { COUNT = 2500 };
    rd_recording_writer *writer = open_writer("run");
    for (int i = 1; i <= COUNT; i++)
        rd_test_write(writer, rd_test_packet("run", i, i / 7, 0));
    commit(writer);
    rd_test_write(writer, rd_test_packet("run", COUNT + 1, COUNT, 0));
    rd_recording *recording = open_reader("run");
    for (int i = 1; i <= COUNT; i++) {
        assert_int_equal(next(recording)->sequence, i);
        commit(writer);
    }
    assert_null(next(recording));
    assert_non_null(rd_recording_find(recording, "run", "event", COUNT + 1));
    rd_recording_close(recording);
    rd_recording_writer_close(writer);
}

/* The rows of the file without its log; -1 if it is malformed. */
static int rows_in_file_alone(const char *uri)
{
    sqlite3 *database = NULL;
    sqlite3_open_v2(uri, &database, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL);
    int rows = (int)rd_recording_number(
        database,
        "SELECT count(*) FROM messages"
        " HAVING (SELECT group_concat(integrity_check) FROM pragma_integrity_check) = 'ok'");
    sqlite3_close(database);
    return rows;
}

static void write_blocks(rd_recording_writer *writer, int first, int last)
{
    for (int i = first; i <= last; i++)
        rd_test_write(writer, rd_test_packet("run", i, i, 3000));
    commit(writer);
}

RD_TEST(a_fold_that_meets_a_reader_leaves_the_file_sound)
{
    rd_recording_writer *writer = open_writer("run");
    write_blocks(writer, 1, 100);
    assert_succeeds(rd_recording_writer_fold(writer, &error), &error);
    write_blocks(writer, 101, 400);
    rd_recording *recording = open_reader("run");
    next(recording);
    write_blocks(writer, 401, 800);
    assert_false(rd_recording_writer_fold(writer, &error));
    assert_int_equal(rows_in_file_alone("file:run?immutable=1"), 100);
    rd_recording_close(recording);
    assert_succeeds(rd_recording_writer_fold(writer, &error), &error);
    assert_int_equal(rows_in_file_alone("file:run?immutable=1"), 800);
    rd_recording_writer_close(writer);
}

RD_TEST(a_file_that_is_emptied_just_before_a_fold_is_seen_to_be_gone)
{
    rd_recording_writer *writer = open_writer("run");
    write_blocks(writer, 1, 10);
    assert_succeeds(rd_recording_writer_fold(writer, &error), &error);
    write_blocks(writer, 11, 20);
    assert_int_equal(truncate("run", 0), 0);
    assert_false(rd_recording_writer_fold(writer, &error));
    assert_int_equal(rd_recording_writer_follow(writer), RD_RECORDING_GONE);
    rd_recording_writer_close(writer);
}

/* NFS turns flock() into a lock on every byte, which SQLite then takes for another program's. */
RD_TEST(a_writer_takes_no_lock_on_the_whole_file)
{
    rd_recording_writer *writer = open_writer("run");
    int descriptor = open("run", O_RDWR | O_CLOEXEC);
    assert_int_equal(flock(descriptor, LOCK_EX | LOCK_NB), 0);
    rd_recording_writer_close(writer);
    close(descriptor);
}

RD_TEST(one_writer_at_a_time_may_take_an_empty_file)
{
    fclose(fopen("run", "w"));
    rd_recording_writer *writer = open_writer("run");
    assert_null(rd_recording_writer_open("run", false, &error));
    assert_contains(error.message, "another program is recording");
    rd_recording_writer_close(writer);
    rd_recording_writer_close(open_writer("run"));
    assert_null(rd_recording_writer_open(".", false, &error));
}

RD_TEST(a_payload_of_a_later_version_is_passed_over)
{
    write_two_runs("run");
    sqlite3 *database = NULL;
    sqlite3_open("run", &database);
    /* An empty message in field 99. */
    assert_int_equal(sqlite3_exec(database,
                                  "UPDATE messages SET envelope = x'9a0600' WHERE topic = 'event'",
                                  NULL, NULL, NULL),
                     SQLITE_OK);
    sqlite3_close(database);
    rd_recording *recording = open_reader("run");
    assert_string_equal(rest_of(recording), "raw 1, raw 2-3 lost, raw 4");
    rd_recording_close(recording);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        rd_test_in_scratch(messages_come_once_by_run_and_in_the_order_of_publishing),
        rd_test_in_scratch(look_ups_pass_over_gaps_and_find_each_topics_end),
        rd_test_in_scratch(a_reader_of_a_growing_file_gets_what_was_committed_when_it_opened),
        rd_test_in_scratch(a_fold_that_meets_a_reader_leaves_the_file_sound),
        rd_test_in_scratch(a_file_that_is_emptied_just_before_a_fold_is_seen_to_be_gone),
        rd_test_in_scratch(a_writer_takes_no_lock_on_the_whole_file),
        rd_test_in_scratch(one_writer_at_a_time_may_take_an_empty_file),
        rd_test_in_scratch(a_payload_of_a_later_version_is_passed_over),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
