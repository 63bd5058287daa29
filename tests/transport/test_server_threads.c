/* A server, a relay and the public client, each on its thread. */
#include <pthread.h>
#include <sqlite3.h>

#include "base/clock.h"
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

static bool obey(void *context, rd_order order, const char *key, const char *value, rd_error *error)
{
    ((rig *)context)->starts += order == RD_ORDER_START;
    return order == RD_ORDER_START || rd_fail(error, "%s cannot be %s", key, value);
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
        rd_server_create(settings, recording, &(rd_server_engine){self, fill_status, obey}, &error);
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

RD_TEST(what_a_slow_disk_cannot_take_is_recorded_as_a_gap)
{
    enum { BLOCKS = 5 };
    rd_error error;
    rd_recorder *recorder = rd_recorder_create("run", &error);
    sqlite3 *obstacle = NULL;
    sqlite3_open("run", &obstacle);
    assert_int_equal(sqlite3_exec(obstacle, "BEGIN IMMEDIATE", NULL, NULL, NULL), SQLITE_OK);
    for (int i = 1; i <= BLOCKS; i++) {
        rd_packet *packet = rd_test_packet("run", i, i, i == 2 ? RD_RECORDER_BACKLOG : 2);
        rd_recorder_add(recorder, packet);
        rd_packet_release(packet);
    }
    sqlite3_close(obstacle);
    assert_false(rd_recorder_close(recorder, &error));
    assert_contains(error.message, "gap records for 3 messages");

    rd_recording *recording = rd_recording_open("run", &error);
    const rd_record *last = rd_recording_next_head(recording, "run", "");
    assert_true(last->is_gap && last->sequence >= 3 && last->last_sequence == BLOCKS);
    rd_recording_close(recording);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        rd_test_in_scratch(a_slow_client_behind_a_relay_gets_everything_from_the_recording),
        rd_test_in_scratch(without_a_recording_gaps_account_for_the_rest),
        rd_test_in_scratch(what_a_slow_disk_cannot_take_is_recorded_as_a_gap),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
