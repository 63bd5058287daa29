/*
 * The floor under `rheodaq latency`: wakes on the same timer, with the same real-time treatment,
 * and sends a ready message of the same size to the same subscriber. It measures nothing.
 *
 *     floor PERIODS BYTES [KEY=VALUE]...
 *
 * Prints the whole way's quantiles as JSON.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "acq/realtime.h"
#include "base/clock.h"
#include "base/log.h"
#include "cli/all_settings.h"
#include "cli/latency/probe.h"
#include "settings/rig.h"
#include "transport/socket.h"

enum { MAX_BYTES = 1 << 14, PERIOD = RD_NS_PER_MS };

/* An Envelope of two fields: due_monotonic_ns, and padding as the sample's name. */
enum {
    DUE_TAG = 6 << 3,
    DUE_BYTES = 9,
    PADDING_TAG = 7 << 3 | 2,
    LENGTH_BYTES = 2,
    HEAD_BYTES = 2 + DUE_BYTES + LENGTH_BYTES
};

static const char TOPIC[] = "result.oscillation";

typedef struct {
    void *socket;
    size_t periods, size;
    uint8_t message[MAX_BYTES];
} sender;

static void put_varint(uint8_t *bytes, size_t count, uint64_t value)
{
    for (size_t i = 0; i < count; i++, value >>= 7)
        bytes[i] = (value & 0x7f) | (i + 1 < count ? 0x80 : 0);
}

static void send_message(sender *self, const char *topic, int64_t due)
{
    put_varint(self->message + 1, DUE_BYTES, due);
    zmq_send(self->socket, topic, strlen(topic), ZMQ_SNDMORE);
    zmq_send(self->socket, self->message, self->size, 0);
}

static void *send_each_period(void *argument)
{
    sender *self = argument;
    rd_realtime_enter();
    int64_t due = rd_clock_monotonic();
    for (size_t i = 0; i < self->periods; i++) {
        rd_clock_sleep_until(due += PERIOD);
        send_message(self, TOPIC, due);
    }
    return NULL;
}

static bool measure(sender *self, const rd_settings *settings, rd_probe *probe, rd_error *error)
{
    const rd_probe_findings *findings = rd_probe_results(probe);
    rd_endpoint endpoint = "tcp://127.0.0.1:*";
    rd_realtime realtime;
    rd_realtime_raise_publisher(settings);
    self->socket = rd_socket_open(zmq_ctx_new(), ZMQ_PUB, -1);
    if (!rd_socket_bind(self->socket, endpoint, "the floor", error))
        return false;
    rd_probe_connect(probe, endpoint, PERIOD);
    for (; !findings->listening; rd_clock_sleep_until(rd_clock_monotonic() + PERIOD))
        send_message(self, "event", 0);
    if (!rd_realtime_start(&realtime, settings, send_each_period, self, error))
        return false;
    rd_realtime_join(&realtime);
    for (int naps = 0; findings->results < self->periods && naps < 2000; naps++)
        rd_clock_sleep_until(rd_clock_monotonic() + PERIOD);

    Rheodaq__V1__Stage way;
    rd_histogram_summarise(&findings->whole_way, "", &way);
    printf("{\"median\": %g, \"p99\": %g, \"p999\": %g, \"maximum\": %g}\n", way.median, way.p99,
           way.p999, way.maximum);
    return way.count == self->periods || rd_fail(error, "the subscriber missed some messages");
}

int main(int argc, char **argv)
{
    static sender self;
    self.periods = argc > 2 ? strtoul(argv[1], NULL, 10) : 0;
    self.size = argc > 2 ? strtoul(argv[2], NULL, 10) : 0;
    if (self.periods == 0 || self.size < HEAD_BYTES || self.size > MAX_BYTES) {
        rd_log_error("usage: floor PERIODS BYTES [KEY=VALUE]...");
        return 2;
    }
    self.message[0] = DUE_TAG;
    self.message[1 + DUE_BYTES] = PADDING_TAG;
    put_varint(self.message + 2 + DUE_BYTES, LENGTH_BYTES, self.size - HEAD_BYTES);

    rd_error error;
    rd_settings *settings = rd_rig_defaults();
    bool ok = true;
    for (int i = 3; ok && i < argc; i++)
        ok = rd_rig_assign(settings, argv[i], &error);
    rd_probe *probe = ok ? rd_probe_create(rd_realtime_publisher_priority(settings), &error) : NULL;
    ok = probe && measure(&self, settings, probe, &error);
    if (!ok)
        rd_log_error("%s", error.message);
    rd_probe_destroy(probe);
    rd_settings_destroy(settings);
    return !ok;
}
