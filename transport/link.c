#include "transport/link.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "transport/packet.h"

enum {
    /* Unanswered for this long, a request goes again on a new connection. */
    FIRST_PATIENCE_MS = 2000,
    LAST_PATIENCE_MS = 8000,
    RETRY_MS = 200,
    REPLY_QUEUE = 4,
};

struct rd_link {
    void *context, *socket, *monitor;
    rd_route route;
    bool greeted; /* a server has completed the handshake since the request was made */

    char id[RD_REQUEST_ID_SIZE];
    uint8_t request[RD_REQUEST_BYTES];
    size_t request_size; /* may be more than fits */
    bool in_flight;
    int64_t send_at;
    int patience_ms;
};

bool rd_route_init(rd_route *self, const char *control, const char *stream, const char *key,
                   const char *server_key, rd_error *error)
{
    *self = (rd_route){0};
    if (!key != !server_key)
        return rd_fail(error, "encryption needs two keys: give your own with --key, and the "
                              "server's public one with --server-key");
    return rd_endpoint_parse(self->control, control ? control : "127.0.0.1", error) &&
           (!stream || rd_endpoint_parse(self->stream, stream, error)) &&
           (!key || (rd_key_read_secret(&self->own, key, error) &&
                     rd_key_read_public(&self->server, server_key, error)));
}

void *rd_route_socket(const rd_route *self, void *context, int type)
{
    void *socket = rd_socket_try_open(context, type, RD_MESSAGE_BYTES);
    if (socket && *self->own.secret_key) {
        zmq_setsockopt(socket, ZMQ_CURVE_SERVERKEY, self->server.public_key, RD_KEY_TEXT_SIZE);
        zmq_setsockopt(socket, ZMQ_CURVE_PUBLICKEY, self->own.public_key, RD_KEY_TEXT_SIZE);
        zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, self->own.secret_key, RD_KEY_TEXT_SIZE);
    }
    return socket;
}

void rd_route_stream(const rd_route *self, const Rheodaq__V1__Reply *reply, rd_endpoint stream)
{
    if (*self->stream)
        memcpy(stream, self->stream, RD_ENDPOINT_SIZE);
    else
        rd_endpoint_resolve(stream, reply->stream, self->control);
}

rd_link *rd_link_create(const rd_route *route, rd_error *error)
{
    rd_link *self = calloc(1, sizeof *self);
    if (self && (self->context = rd_context_try_open())) {
        self->route = *route;
        return self;
    }
    rd_fail_to_open_socket(error);
    free(self);
    return NULL;
}

void *rd_link_context(const rd_link *self)
{
    return self->context;
}

/* Also drops a request that has not left yet, so that no order acts after it was given up. */
static void hang_up(rd_link *self)
{
    if (self->socket) {
        zmq_socket_monitor(self->socket, NULL, 0);
        zmq_close(self->monitor);
        zmq_close(self->socket);
    }
    self->socket = self->monitor = NULL;
}

void rd_link_destroy(rd_link *self)
{
    if (!self)
        return;
    hang_up(self);
    rd_context_close(self->context);
    free(self);
}

static bool dial(rd_link *self, rd_error *error)
{
    char name[RD_REQUEST_ID_SIZE];
    snprintf(name, sizeof name, "inproc://monitor-%" PRIx64, rd_random_number());
    self->socket = rd_route_socket(&self->route, self->context, ZMQ_DEALER);
    if (!self->socket || !(self->monitor = rd_socket_try_open(self->context, ZMQ_PAIR, -1)) ||
        zmq_socket_monitor(self->socket, name,
                           ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_HANDSHAKE_SUCCEEDED |
                               ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL |
                               ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL |
                               ZMQ_EVENT_HANDSHAKE_FAILED_AUTH) != 0)
        return rd_fail_to_open_socket(error);
    rd_socket_set(self->socket, ZMQ_RCVHWM, REPLY_QUEUE);
    zmq_connect(self->monitor, name);
    return rd_socket_connect(self->socket, self->route.control, error);
}

static void send_after(rd_link *self, int delay_ms, bool in_flight)
{
    self->send_at = rd_clock_monotonic() + delay_ms * RD_NS_PER_MS;
    self->in_flight = in_flight;
}

static rd_link_outcome start_over(rd_link *self, rd_link_outcome outcome)
{
    hang_up(self);
    send_after(self, RETRY_MS, false);
    return outcome;
}

void rd_link_send(rd_link *self, Rheodaq__V1__Request *request, int delay_ms)
{
    snprintf(self->id, sizeof self->id, "%016" PRIx64, rd_random_number());
    request->id = self->id;
    self->request_size = rheodaq__v1__request__get_packed_size(request);
    if (self->request_size <= sizeof self->request)
        rheodaq__v1__request__pack(request, self->request);
    self->patience_ms = FIRST_PATIENCE_MS;
    self->greeted = self->greeted && self->socket;
    send_after(self, delay_ms, false);
}

static void explain_handshake(const rd_link *self, bool unlisted, rd_error *error)
{
    const char *server = self->route.control;
    if (unlisted)
        rd_error_set(error,
                     "%s does not know your key; ask its owner to name your .pub file under "
                     "transport.watchers or transport.operators",
                     server);
    else if (*self->route.own.secret_key)
        rd_error_set(error,
                     "%s turned the keys down; check that --server-key is that server's .pub file, "
                     "or leave both keys out if it has none",
                     server);
    else
        rd_error_set(error,
                     "%s turned the connection down; give its control endpoint and, if it has a "
                     "key, --key and --server-key (`rheodaq keygen` makes yours)",
                     server);
}

static rd_link_outcome read_event(rd_link *self, rd_frames *frames, rd_error *error)
{
    uint16_t event;
    memcpy(&event, zmq_msg_data(&frames->frames[0]), sizeof event);
    if (event == ZMQ_EVENT_HANDSHAKE_SUCCEEDED) {
        self->greeted = true;
        return RD_LINK_WAITING;
    }
    if (event == ZMQ_EVENT_DISCONNECTED) {
        rd_error_set(error, "%s closed the connection; check that the server is running%s",
                     self->route.control,
                     self->greeted ? "" : ", and that this is its control endpoint");
        return start_over(self, RD_LINK_TROUBLED);
    }
    explain_handshake(self, event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH, error);
    /* A server that is just going down also fails a handshake without detail. */
    return start_over(self, event == ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL ? RD_LINK_TROUBLED
                                                                          : RD_LINK_REFUSED);
}

static rd_link_outcome read_reply(rd_link *self, rd_frames *frames, Rheodaq__V1__Reply **reply,
                                  rd_error *error)
{
    zmq_msg_t *body = rd_frames_last(frames);
    errno = 0;
    Rheodaq__V1__Reply *read =
        rheodaq__v1__reply__unpack(NULL, zmq_msg_size(body), zmq_msg_data(body));
    if (!read && errno == ENOMEM) {
        rd_error_set(error, RD_OUT_OF_MEMORY);
        send_after(self, RETRY_MS, false);
        return RD_LINK_TROUBLED;
    }
    /* A server that cannot read a request cannot repeat its id either. */
    bool ours = read && (strcmp(read->id, self->id) == 0 || (!*read->id && *read->error));
    if (ours && !read->retry) {
        *reply = read;
        return RD_LINK_ANSWERED;
    }
    if (ours) {
        rd_error_set(error, "%s: %s", self->route.control, read->error);
        send_after(self, RETRY_MS, false);
    } else {
        rd_error_set(error,
                     "%s sends what is no reply; check that it is rheodaq's control endpoint",
                     self->route.control);
        start_over(self, RD_LINK_TROUBLED);
    }
    rheodaq__v1__reply__free_unpacked(read, NULL);
    return RD_LINK_TROUBLED;
}

static void explain_silence(const rd_link *self, rd_error *error)
{
    if (self->greeted)
        rd_error_set(error, "%s does not answer; check the server and the network",
                     self->route.control);
    else
        rd_error_set(error, "no server at %s; start one with `rheodaq serve`, or give its endpoint",
                     self->route.control);
}

static rd_link_outcome transmit(rd_link *self, rd_error *error)
{
    if (self->in_flight) {
        explain_silence(self, error);
        hang_up(self);
        send_after(self, 0, false);
        /* A slow link needs longer for a full page. */
        if (self->greeted && self->patience_ms < LAST_PATIENCE_MS)
            self->patience_ms *= 2;
        return RD_LINK_TROUBLED;
    }
    if (!rd_request_check_size(self->request_size, error) || (!self->socket && !dial(self, error)))
        return start_over(self, RD_LINK_REFUSED);
    zmq_send(self->socket, self->request, self->request_size, ZMQ_DONTWAIT);
    send_after(self, self->patience_ms, true);
    return RD_LINK_WAITING;
}

static rd_link_outcome step(rd_link *self, Rheodaq__V1__Reply **reply, rd_error *error)
{
    rd_frames frames = {0};
    rd_link_outcome outcome = RD_LINK_WAITING;
    if (self->socket && rd_frames_receive(&frames, self->socket))
        outcome = read_reply(self, &frames, reply, error);
    else if (self->socket && rd_frames_receive(&frames, self->monitor))
        outcome = read_event(self, &frames, error);
    else if (rd_clock_monotonic() >= self->send_at)
        outcome = transmit(self, error);
    rd_frames_clear(&frames);
    return outcome;
}

rd_link_outcome rd_link_receive(rd_link *self, int64_t deadline, Rheodaq__V1__Reply **reply,
                                rd_error *error)
{
    for (;;) {
        rd_link_outcome outcome = step(self, reply, error);
        if (outcome != RD_LINK_WAITING || rd_clock_monotonic() >= deadline)
            return outcome;
        zmq_pollitem_t items[] = {{self->socket, 0, ZMQ_POLLIN, 0},
                                  {self->monitor, 0, ZMQ_POLLIN, 0}};
        int64_t until = deadline < self->send_at ? deadline : self->send_at;
        if (zmq_poll(items, self->socket ? RD_COUNT(items) : 0, rd_milliseconds_until(until)) < 0)
            return RD_LINK_WAITING;
    }
}

Rheodaq__V1__Reply *rd_link_ask(rd_link *self, Rheodaq__V1__Request *request, int timeout_ms,
                                rd_error *error)
{
    int64_t deadline = rd_clock_monotonic() + timeout_ms * RD_NS_PER_MS;
    Rheodaq__V1__Reply *reply = NULL;
    rd_error trouble = {""};
    rd_link_send(self, request, 0);
    while (rd_link_receive(self, deadline, &reply, &trouble) != RD_LINK_REFUSED && !reply &&
           rd_clock_monotonic() < deadline)
        continue;
    if (reply && !*reply->error)
        return reply;
    if (!*trouble.message)
        explain_silence(self, &trouble);
    rd_order order;
    bool in_doubt = !reply && self->greeted && rd_command_is_order(request->command, &order);
    rd_error_set(error, "%s%s", reply ? reply->error : trouble.message,
                 in_doubt ? ". The order may have acted: see `rheodaq control status`" : "");
    if (!reply)
        hang_up(self);
    rheodaq__v1__reply__free_unpacked(reply, NULL);
    return NULL;
}
