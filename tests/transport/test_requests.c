/* Endpoints, permissions, and bytes that are not what they should be. */
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "proto/json.h"
#include "tests/support/messages.h"
#include "tests/support/testing.h"
#include "transport/access.h"
#include "transport/control.h"
#include "transport/sequence_tracker.h"

RD_TEST(only_loopback_and_ipc_are_local)
{
    const char *const LOCAL[] = {"127.0.0.1", "127.8.0.1:1", "localhost", "[::1]:*", "ipc://a"};
    const char *const OPEN[] = {"*:5570", "0.0.0.0",        "[::]:1",
                                "eth0:1", "127.0.0.1.test", "128.0.0.1"};
    rd_endpoint endpoint;
    for (size_t i = 0; i < RD_COUNT(LOCAL); i++)
        assert_true(rd_endpoint_parse(endpoint, LOCAL[i], NULL) && rd_endpoint_is_local(endpoint));
    for (size_t i = 0; i < RD_COUNT(OPEN); i++)
        assert_true(rd_endpoint_parse(endpoint, OPEN[i], NULL) && !rd_endpoint_is_local(endpoint));
    const char *const WRONG[] = {"", "tcp://", "ipc://", ":5570", "a:b", "udp://a:1", "a;b:1"};
    for (size_t i = 0; i < RD_COUNT(WRONG); i++)
        assert_false(rd_endpoint_parse(endpoint, WRONG[i], NULL));
}

RD_TEST(a_client_finds_the_stream_on_the_host_that_it_asked)
{
    const char *const CASES[][3] = {
        {"tcp://0.0.0.0:5571", "tcp://rig.test:5570", "tcp://rig.test:5571"},
        {"tcp://[::]:7", "tcp://[2001:db8::1]:5570", "tcp://[2001:db8::1]:7"},
        {"tcp://127.0.0.1:7", "tcp://rig.test:5570", "tcp://rig.test:7"},
        {"tcp://0.0.0.0:7", "ipc:///run/rig", "tcp://127.0.0.1:7"},
        {"ipc:///run/stream", "tcp://127.0.0.1:5570", "ipc:///run/stream"},
    };
    rd_endpoint stream;
    for (size_t i = 0; i < RD_COUNT(CASES); i++) {
        rd_endpoint_resolve(stream, CASES[i][0], CASES[i][1]);
        assert_string_equal(stream, CASES[i][2]);
    }
    rd_endpoint_beside(stream, "tcp://127.0.0.1:5570");
    assert_string_equal(stream, "tcp://127.0.0.1:5571");
}

RD_TEST(a_stranger_may_do_what_the_setting_says_at_a_limited_rate)
{
    rd_settings *settings = rd_test_settings("transport: {anyone_may: watch}");
    rd_access *access = rd_access_create(settings, NULL);
    rd_frames request = {.count = 1};
    zmq_msg_init(request.frames);
    const int64_t now = 5 * RD_NS_PER_S;
    for (int i = 0; i <= RD_REQUESTS_PER_SECOND; i++) {
        rd_caller caller = rd_access_judge(access, &request, "tcp://0.0.0.0:1", now);
        assert_int_equal(caller.may, RD_MAY_WATCH);
        assert_int_equal(caller.too_fast, i == RD_REQUESTS_PER_SECOND);
    }
    rd_caller later = rd_access_judge(access, &request, "ipc://a", now + 2 * RD_NS_PER_MS);
    assert_true(later.may == RD_MAY_OPERATE && !later.too_fast);
    rd_frames_clear(&request);
    rd_access_destroy(access);
    rd_settings_destroy(settings);
}

/* Cut short and with one byte changed, in memory of exactly that size. */
static ProtobufCBinaryData spoil(const uint8_t *bytes, size_t size, unsigned *seed)
{
    size_t kept = rand_r(seed) % 2 ? size : 1 + rand_r(seed) % size;
    uint8_t *spoilt = memcpy(rd_allocate(kept, 1), bytes, kept);
    spoilt[rand_r(seed) % kept] = (uint8_t)rand_r(seed);
    return (ProtobufCBinaryData){kept, spoilt};
}

static bool never_obey(__attribute__((unused)) void *context, rd_order order,
                       const Rheodaq__V1__Request *request,
                       __attribute__((unused)) rd_answer *answer)
{
    fail_msg("a watcher's order %d was passed on, with %s=%s", order, request->key, request->value);
    return false;
}

RD_TEST(any_bytes_from_a_watcher_get_a_reply_and_move_nothing)
{
    rd_archive archive = {"now", rd_history_create(0), NULL};
    rd_packet *packet = rd_test_packet("now", 5, 1, 2);
    rd_history_add(archive.history, packet, INT64_MAX);
    rd_packet_release(packet);
    rd_control *control = rd_control_create(&(rd_control_config){archive, "", .obey = never_obey});

    Rheodaq__V1__TopicHead held = RHEODAQ__V1__TOPIC_HEAD__INIT;
    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.id = request.topic = held.topic = "raw";
    request.first_sequence = request.follower = held.sequence = 2;
    request.last_sequence = UINT64_MAX;
    request.held = (Rheodaq__V1__TopicHead *[]){&held};
    request.n_held = 1;
    unsigned seed = 1, refused = 0, served = 0;
    for (int i = 0; i < 20000; i++) {
        request.command = (char *[]){"since", "range", "last", "stop"}[i % 4];
        ProtobufCBinaryData sound = rd_message_pack(&request.base);
        ProtobufCBinaryData sent = spoil(sound.data, sound.len, &seed);
        ProtobufCBinaryData answer =
            rd_control_answer(control, sent.data, sent.len, (rd_caller){RD_MAY_WATCH, false});
        Rheodaq__V1__Reply *reply = rheodaq__v1__reply__unpack(NULL, answer.len, answer.data);
        assert_non_null(reply);
        refused += *reply->error != '\0';
        served += reply->n_entries > 0;
        rheodaq__v1__reply__free_unpacked(reply, NULL);
        free(answer.data);
        free(sent.data);
        free(sound.data);
    }
    assert_true(refused > 1000 && served > 1000);
    rd_control_destroy(control);
    rd_history_destroy(archive.history);
}

RD_TEST(any_bytes_from_a_server_are_rejected_or_safe_to_print)
{
    rd_packet *packets[] = {rd_test_packet("now", 1, 1, 6),
                            rd_packet_gap(&(rd_record){"now", "raw", 2, 3, .time = 2}, 0, "gone")};
    unsigned seed = 2, taken = 0;
    for (int i = 0; i < 20000; i++) {
        const rd_packet *sound = packets[i % 2];
        const char *topic = rd_packet_topic(sound);
        ProtobufCBinaryData sent = spoil(sound->bytes, sound->record.size, &seed);
        rd_arrival arrival;
        if (rd_arrival_read(&arrival, topic, strlen(topic), sent.data, sent.len)) {
            const ProtobufCMessage *payload = rd_envelope_payload(arrival.envelope);
            assert_true(arrival.packet->record.sequence <= arrival.packet->record.last_sequence);
            free(payload ? rd_json_line(payload, arrival.envelope) : NULL);
            taken++;
        }
        rd_arrival_clear(&arrival);
        free(sent.data);
    }
    assert_in_range(taken, 1000, 19000);
    rd_packet_release(packets[0]);
    rd_packet_release(packets[1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_loopback_and_ipc_are_local),
        cmocka_unit_test(a_client_finds_the_stream_on_the_host_that_it_asked),
        cmocka_unit_test(a_stranger_may_do_what_the_setting_says_at_a_limited_rate),
        cmocka_unit_test(any_bytes_from_a_watcher_get_a_reply_and_move_nothing),
        cmocka_unit_test(any_bytes_from_a_server_are_rejected_or_safe_to_print),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
