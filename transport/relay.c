#include "transport/relay.h"

#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "transport/listener.h"

enum {
    STEP_MS = 100,
    PROBE_MS = 1000,
    LOST_MS = 4000,
    /* Requests with the server at once: fewer than it queues replies for on one connection. */
    MAX_FORWARDED = 48,
};

#define STEERING "inproc://steering"

struct rd_relay {
    rd_route route;
    rd_listener listener;

    void *requests;
    size_t forwarded;
    int64_t answered_at, probe_at;
    bool lost;

    void *feed, *steer, *steered;
    rd_endpoint feed_endpoint; /* "" while the proxy is not running */
    pthread_t proxy;
};

static void *run_proxy(void *argument)
{
    rd_relay *self = argument;
    zmq_proxy_steerable(self->feed, self->listener.stream, NULL, self->steered);
    return NULL;
}

static void stop_feed(rd_relay *self)
{
    if (!*self->feed_endpoint)
        return;
    while (zmq_send(self->steer, "TERMINATE", strlen("TERMINATE"), 0) < 0 && zmq_errno() == EINTR)
        continue;
    pthread_join(self->proxy, NULL);
    zmq_disconnect(self->feed, self->feed_endpoint);
    *self->feed_endpoint = '\0';
}

/* The XSUB socket lives on, since it remembers the clients' subscriptions for the next server. */
static void follow_stream(rd_relay *self, const Rheodaq__V1__Reply *reply)
{
    rd_endpoint named;
    rd_route_stream(&self->route, reply, named);
    if (!*reply->stream || strcmp(named, self->feed_endpoint) == 0)
        return;
    stop_feed(self);
    memcpy(self->feed_endpoint, named, sizeof named);
    rd_socket_connect(self->feed, named, NULL);
    self->proxy = rd_thread_start("relay", run_proxy, self);
}

static void dial(rd_relay *self)
{
    zmq_close(self->requests);
    self->requests =
        rd_socket_checked(rd_route_socket(&self->route, self->listener.context, ZMQ_DEALER));
    /* No order may wait here for a server that starts later. */
    rd_socket_set(self->requests, ZMQ_IMMEDIATE, 1);
    rd_socket_connect(self->requests, self->route.control, NULL);
    self->forwarded = 0;
    self->answered_at = rd_clock_monotonic();
}

static Rheodaq__V1__Request status_request(void)
{
    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.command = "status";
    return request;
}

rd_relay *rd_relay_create(const rd_route *server, const rd_settings *settings, rd_error *error)
{
    Rheodaq__V1__Request request = status_request();
    rd_link *link = rd_link_create(server, error);
    Rheodaq__V1__Reply *reply = link ? rd_link_ask(link, &request, RD_ANSWER_MS, error) : NULL;
    rd_link_destroy(link);
    if (!reply)
        return NULL;
    rd_relay *self = rd_allocate(1, sizeof *self);
    self->route = *server;
    if (rd_listener_open(&self->listener, settings, ZMQ_XPUB, error)) {
        void *context = self->listener.context;
        self->feed = rd_socket_checked(rd_route_socket(server, context, ZMQ_XSUB));
        self->steer = rd_socket_open(context, ZMQ_PAIR, -1);
        self->steered = rd_socket_open(context, ZMQ_PAIR, -1);
        zmq_bind(self->steered, STEERING);
        zmq_connect(self->steer, STEERING);
        dial(self);
        follow_stream(self, reply);
    } else {
        rd_relay_destroy(self);
        self = NULL;
    }
    rheodaq__v1__reply__free_unpacked(reply, NULL);
    return self;
}

void rd_relay_destroy(rd_relay *self)
{
    if (!self)
        return;
    stop_feed(self);
    void *sockets[] = {self->requests, self->feed, self->steer, self->steered};
    for (size_t i = 0; i < RD_COUNT(sockets); i++)
        zmq_close(sockets[i]);
    rd_listener_close(&self->listener);
    free(self);
}

const char *rd_relay_control_endpoint(const rd_relay *self)
{
    return self->listener.control_endpoint;
}

const char *rd_relay_stream_endpoint(const rd_relay *self)
{
    return self->listener.stream_endpoint;
}

/* The frames that say the way back travel with the request, so the relay need remember nothing. */
static void pass_request(rd_relay *self, rd_frames *frames, rd_caller caller)
{
    Rheodaq__V1__Reply reply = RHEODAQ__V1__REPLY__INIT;
    rd_error refusal;
    zmq_msg_t *body = rd_frames_last(frames);
    Rheodaq__V1__Request *request =
        rd_request_admit(zmq_msg_data(body), zmq_msg_size(body), caller, &reply, &refusal);
    if (!*reply.error && frames->count == RD_MAX_FRAMES) {
        reply.error = "the request has passed through too many relays; use one nearer the server";
    } else if (!*reply.error) {
        reply.retry = self->forwarded >= MAX_FORWARDED || !rd_frames_send(frames, self->requests);
        self->forwarded += !reply.retry;
        reply.error = reply.retry ? "the relay's server is busy or out of reach" : "";
    }
    if (*reply.error)
        rd_listener_reply(&self->listener, frames, rd_message_pack(&reply.base));
    rheodaq__v1__request__free_unpacked(request, NULL);
}

static void pass_reply(rd_relay *self, rd_frames *frames)
{
    zmq_msg_t *body = rd_frames_last(frames);
    Rheodaq__V1__Reply *reply =
        rheodaq__v1__reply__unpack(NULL, zmq_msg_size(body), zmq_msg_data(body));
    if (!reply)
        return;
    if (self->lost)
        rd_log_info("%s answers again", self->route.control);
    self->lost = false;
    self->answered_at = rd_clock_monotonic();
    follow_stream(self, reply);
    bool is_probe = frames->count == 1;
    if (!is_probe) {
        Rheodaq__V1__Reply own = *reply;
        own.stream = self->listener.stream_endpoint;
        rd_listener_reply(&self->listener, frames, rd_message_pack(&own.base));
    }
    /* Replies keep their order, so what is unanswered before the probe never will be. */
    self->forwarded = is_probe || !self->forwarded ? 0 : self->forwarded - 1;
    rheodaq__v1__reply__free_unpacked(reply, NULL);
}

/* Notices a half-open connection, and a restarted server whose stream has moved. */
static void probe(rd_relay *self, int64_t now)
{
    if (now - self->answered_at > LOST_MS * RD_NS_PER_MS) {
        if (!self->lost)
            rd_log_info("%s does not answer; the relay keeps trying", self->route.control);
        self->lost = true;
        stop_feed(self);
        dial(self);
    }
    Rheodaq__V1__Request request = status_request();
    ProtobufCBinaryData packed = rd_message_pack(&request.base);
    bool sent = zmq_send(self->requests, packed.data, packed.len, ZMQ_DONTWAIT) >= 0;
    free(packed.data);
    self->probe_at = now + (sent ? PROBE_MS : STEP_MS) * RD_NS_PER_MS;
}

void rd_relay_step(rd_relay *self)
{
    rd_frames frames = {0};
    rd_caller caller;
    zmq_pollitem_t replies = {self->requests, 0, ZMQ_POLLIN, 0};
    if (rd_listener_receive(&self->listener, &replies, STEP_MS, &frames, &caller))
        pass_request(self, &frames, caller);
    if (replies.revents && rd_frames_receive(&frames, self->requests))
        pass_reply(self, &frames);
    rd_frames_clear(&frames);
    int64_t now = rd_clock_monotonic();
    if (now >= self->probe_at)
        probe(self, now);
}
