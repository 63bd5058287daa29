/* A server, a relay and the public client, each on its thread. */
#include <pthread.h>
#include <sqlite3.h>

#include "base/clock.h"
#include "base/memory.h"
#include "tests/support/messages.h"
#include "tests/support/scratch.h"
#include "tests/support/testing.h"
#include "transport/recorder.h"
#include "transport/relay.h"
#include "transport/rheodaq_client.h"

/* Far more than the stream's queues hold. */
enum { RESULTS = 8000 };

/* ThreadSanitizer cannot see the atomics with which libzmq hands messages to its own thread. */
/* NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */
const char *__tsan_default_suppressions(void);
const char *__tsan_default_suppressions(void)
{
    return "called_from_lib:libzmq.so.5\nrace:release_sent\n";
}
/* NOLINTEND(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */

typedef struct {
    rd_server *server;
    rd_relay *relay;
    int starts;
    bool whole;
    atomic_bool published, relay_ends;
} rig;

static void fill_status(__attribute__((unused)) void *context, Rheodaq__V1__Status *status)
{
    status->state = "running";
}

static bool obey(void *context, rd_order order, const Rheodaq__V1__Request *request,
                 rd_answer *answer)
{
    ((rig *)context)->starts += order == RD_ORDER_START;
    return order == RD_ORDER_START ||
           rd_fail(&answer->words, "%s cannot be %s", request->key, request->value);
}

static void *serve(void *argument)
{
    rig *self = argument;
    while (!self->starts)
        rd_server_wait(self->server, NULL, 0, 10);
    Rheodaq__V1__Quantity viscosity = RHEODAQ__V1__QUANTITY__INIT;
    Rheodaq__V1__Steady steady = RHEODAQ__V1__STEADY__INIT;
    steady.viscosity = &viscosity;
    steady.flags = (char *[]){"doubtful"};
    steady.n_flags = 1;
    for (int i = 1; i <= RESULTS; i++) {
        viscosity.value = i;
        rd_server_publish(self->server, &steady.base, i, 0);
        rd_server_wait(self->server, NULL, 0, 0);
    }
    self->published = true;
    self->whole = rd_server_close(self->server, NULL);
    return NULL;
}

static void *relay(void *argument)
{
    rig *self = argument;
    while (!self->relay_ends)
        rd_relay_step(self->relay);
    return NULL;
}

static void start_server(rig *self, pthread_t *thread, const char *recording)
{
    rd_error error;
    rd_settings *settings =
        rd_test_settings("transport: {control: ipc://rig, history_megabytes: 0.1, linger: 60 s}");
    self->server =
        rd_server_create(settings, recording, false,
                         &(rd_server_engine){self, fill_status, obey, NULL, NULL}, &error);
    rd_settings_destroy(settings);
    assert_succeeds(self->server, &error);
    pthread_create(thread, NULL, serve, self);
}

/* Returns how many results came as gaps. */
static double follow(const char *server, const rig *own)
{
    rd_client *client = rd_client_create(server);
    rd_client_subscribe(client, "result.");
    assert_true(rd_client_connect(client, true));
    assert_false(rd_client_order(client, "set", "gap", "wide"));
    assert_string_equal(rd_client_error(client), "gap cannot be wide");
    /* Its first request makes it one for whom the server waits. */
    rd_client_next(client, 100);
    assert_true(rd_client_order(client, "start", NULL, NULL));
    while (!own->published)
        rd_clock_sleep_until(rd_clock_monotonic() + RD_NS_PER_MS);

    double held = 0, lost = 0;
    for (rd_client_outcome outcome; (outcome = rd_client_next(client, 1000)) != RD_CLIENT_ENDED;) {
        if (outcome != RD_CLIENT_MESSAGE)
            continue;
        if (strcmp(rd_client_topic(client), "gap") == 0) {
            assert_near(rd_client_value(client, "first_sequence"), held + 1, 0);
            lost += rd_client_value(client, "last_sequence") - held;
            held = rd_client_value(client, "last_sequence");
            continue;
        }
        assert_int_equal(rd_client_sequence(client), ++held);
        assert_near(rd_client_value(client, "viscosity"), held, 0);
        assert_true(isnan(rd_client_uncertainty(client, "viscosity")));
        assert_true(isnan(rd_client_value(client, "n1")));
        assert_string_equal(rd_client_text(client, "flags", 0), "doubtful");
        assert_null(rd_client_text(client, "flags", 1));
    }
    assert_near(held, RESULTS, 0);
    rd_client_destroy(client);
    return lost;
}

RD_TEST(a_slow_client_behind_a_relay_gets_everything_from_the_recording)
{
    rig own = {0};
    pthread_t server, relayer;
    start_server(&own, &server, "run");
    rd_error error;
    rd_route route;
    rd_settings *settings = rd_test_settings("transport: {control: ipc://relay}");
    assert_true(rd_route_init(&route, "ipc://rig", NULL, NULL, NULL, NULL));
    own.relay = rd_relay_create(&route, settings, &error);
    assert_succeeds(own.relay, &error);
    rd_settings_destroy(settings);
    pthread_create(&relayer, NULL, relay, &own);

    assert_near(follow("ipc://relay", &own), 0, 0);
    pthread_join(server, NULL);
    own.relay_ends = true;
    pthread_join(relayer, NULL);
    rd_relay_destroy(own.relay);
    assert_true(own.whole && own.starts == 1);
}

RD_TEST(without_a_recording_gaps_account_for_the_rest)
{
    rig own = {0};
    pthread_t server;
    start_server(&own, &server, NULL);
    assert_true(follow("ipc://rig", &own) > 0);
    pthread_join(server, NULL);
}

static sqlite3 *lock(const char *path)
{
    sqlite3 *obstacle = NULL;
    sqlite3_open(path, &obstacle);
    sqlite3_busy_timeout(obstacle, 60000);
    assert_int_equal(sqlite3_exec(obstacle, "BEGIN IMMEDIATE", NULL, NULL, NULL), SQLITE_OK);
    return obstacle;
}

static void flush(rd_recorder *recorder)
{
    rd_recorder_flush(recorder, false);
    while (!rd_recorder_is_flushed(recorder))
        rd_clock_sleep_until(rd_clock_monotonic() + RD_NS_PER_MS);
}

static void await_event(rd_recorder *recorder, const char *kind)
{
    rd_recorder_event event;
    while (!rd_recorder_next_event(recorder, &event))
        rd_clock_sleep_until(rd_clock_monotonic() + RD_NS_PER_MS);
    assert_string_equal(event.kind, kind);
}

static void keep(rd_recorder *recorder, rd_history *history, rd_packet *packet)
{
    rd_history_add(history, packet, rd_recorder_recorded_until(recorder));
    rd_recorder_expect(recorder, packet);
    rd_packet_release(packet);
}

static const char *contents(const char *path)
{
    static char text[256];
    *text = '\0';
    rd_recording *recording = rd_recording_open(path, NULL);
    for (const Rheodaq__V1__Envelope *envelope;
         rd_recording_next(recording, &envelope, NULL) && envelope;) {
        char topic[RD_TOPIC_SIZE];
        rd_payload_topic(rd_envelope_payload(envelope), topic);
        rd_record record = rd_record_of(topic, envelope);
        rd_test_describe(text, sizeof text, &record);
    }
    rd_recording_close(recording);
    return text;
}

RD_TEST(what_leaves_the_history_while_the_file_waits_is_recorded_as_a_gap)
{
    rd_error error;
    rd_history *history = rd_history_create(1000);
    rd_recorder *recorder = rd_recorder_create("run", false, "run", history, &error);
    keep(recorder, history, rd_test_packet("run", 1, 10, 2));
    flush(recorder);
    sqlite3 *obstacle = lock("run");
    keep(recorder, history, rd_test_packet("run", 1, 20, 0));
    await_event(recorder, "recording_locked");
    keep(recorder, history, rd_test_packet("run", 2, 30, 2));
    keep(recorder, history, rd_test_packet("run", 3, 40, RD_RECORDER_BACKLOG + 1000));
    keep(recorder, history, rd_test_packet("run", 4, 50, 2));
    keep(recorder, history, rd_test_packet("run", 2, 60, 0));
    sqlite3_close(obstacle);
    await_event(recorder, "recording_resumed");
    await_event(recorder, "recording_gap");
    assert_false(rd_recorder_close(recorder, &error));
    /* The attempt that outlasts the lock may have taken one of the two while it was still there. */
    const char *text = contents("run");
    const char *middle = strstr(text, "raw 2,")   ? "raw 2, raw 3-3 lost"
                         : strstr(text, "raw 3,") ? "raw 2-2 lost, raw 3"
                                                  : "raw 2-3 lost";
    char *expected = rd_format("raw 1, event 1, %s, raw 4, event 2", middle);
    assert_string_equal(text, expected);
    assert_contains(error.message, strchr(middle, ',') ? "for 1 messages" : "for 2 messages");
    free(expected);
    rd_history_destroy(history);
}

static bool add(rd_recorder *recorder, uint64_t sequence, size_t bytes)
{
    rd_packet *packet = rd_test_packet("run", sequence, (int64_t)sequence, bytes);
    bool accepted = rd_recorder_add(recorder, packet);
    rd_packet_release(packet);
    return accepted;
}

RD_TEST(a_logger_whose_backlog_is_full_goes_on_from_the_end_of_its_file)
{
    rd_error error;
    rd_recorder *recorder = rd_recorder_create("run", false, NULL, NULL, &error);
    sqlite3 *obstacle = lock("run");
    assert_true(add(recorder, 1, RD_RECORDER_BACKLOG));
    assert_false(add(recorder, 2, 2));
    assert_false(rd_recorder_resume(recorder));
    sqlite3_close(obstacle);
    flush(recorder);
    assert_false(add(recorder, 3, 2));
    assert_true(rd_recorder_resume(recorder));
    assert_true(add(recorder, 2, 2));
    assert_succeeds(rd_recorder_close(recorder, &error), &error);
    assert_string_equal(contents("run"), "raw 1, raw 2");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        rd_test_in_scratch(a_slow_client_behind_a_relay_gets_everything_from_the_recording),
        rd_test_in_scratch(without_a_recording_gaps_account_for_the_rest),
        rd_test_in_scratch(what_leaves_the_history_while_the_file_waits_is_recorded_as_a_gap),
        rd_test_in_scratch(a_logger_whose_backlog_is_full_goes_on_from_the_end_of_its_file),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
