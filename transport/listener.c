#include "transport/listener.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

enum {
    /* A frame past these ends its connection. Up to the first, the sender is told what is wrong. */
    CONTROL_FRAME_BYTES = 8 * RD_REQUEST_BYTES,
    SUBSCRIPTION_BYTES = 1024,
    /* Messages that may wait on each connection. */
    CONTROL_QUEUE = 64,
    STREAM_QUEUE = 1000,
    FLUSH_MS = 500,
};

static bool choose_endpoints(rd_listener *self, const rd_settings *settings, rd_error *error)
{
    const char *control = rd_settings_text(settings, "transport.control");
    const char *stream = rd_settings_text(settings, "transport.stream");
    if (!rd_endpoint_parse(self->control_endpoint, control ? control : "", error))
        return rd_fail_at(error, "transport.control");
    rd_endpoint beside;
    rd_endpoint_beside(beside, self->control_endpoint);
    return rd_endpoint_parse(self->stream_endpoint, stream ? stream : beside, error) ||
           rd_fail_at(error, "transport.stream");
}

static bool read_settings(rd_listener *self, const rd_settings *settings, rd_error *error)
{
    *self = (rd_listener){.access = rd_access_create(settings, error)};
    return self->access && choose_endpoints(self, settings, error) &&
           rd_access_check(self->access, self->control_endpoint, error) &&
           rd_access_check(self->access, self->stream_endpoint, error);
}

bool rd_listener_check(const rd_settings *settings, rd_error *error)
{
    rd_listener unbound;
    bool ok = read_settings(&unbound, settings, error);
    rd_listener_close(&unbound);
    return ok;
}

bool rd_listener_open(rd_listener *self, const rd_settings *settings, int stream_type,
                      rd_error *error)
{
    if (!read_settings(self, settings, error))
        return false;
    self->context = zmq_ctx_new();
    self->zap = rd_socket_open(self->context, ZMQ_REP, -1);
    self->control = rd_socket_open(self->context, ZMQ_ROUTER, CONTROL_FRAME_BYTES);
    rd_socket_set(self->control, ZMQ_RCVHWM, CONTROL_QUEUE);
    rd_socket_set(self->control, ZMQ_SNDHWM, CONTROL_QUEUE);
    rd_socket_set(self->control, ZMQ_LINGER, FLUSH_MS);
    self->stream = rd_socket_open(self->context, stream_type, SUBSCRIPTION_BYTES);
    rd_socket_set(self->stream, ZMQ_SNDHWM, STREAM_QUEUE);
    rd_socket_set(self->stream, ZMQ_LINGER, FLUSH_MS);
    if (zmq_bind(self->zap, "inproc://zeromq.zap.01") != 0)
        return rd_fail(error, "cannot check keys: %s", zmq_strerror(zmq_errno()));
    return rd_access_guard(self->access, self->control, error) &&
           rd_access_guard(self->access, self->stream, error) &&
           rd_socket_bind(self->control, self->control_endpoint, "transport.control", error) &&
           rd_socket_bind(self->stream, self->stream_endpoint, "transport.stream", error);
}

static void close_socket(void *socket)
{
    rd_endpoint bound = "";
    size_t size = sizeof bound;
    zmq_getsockopt(socket, ZMQ_LAST_ENDPOINT, bound, &size);
    if (strncmp(bound, "ipc://", strlen("ipc://")) == 0 && bound[strlen("ipc://")] != '@')
        unlink(bound + strlen("ipc://"));
    zmq_close(socket);
}

void rd_listener_close(rd_listener *self)
{
    if (self->context) {
        close_socket(self->control);
        close_socket(self->stream);
        zmq_close(self->zap);
        rd_context_close(self->context);
    }
    rd_access_destroy(self->access);
    *self = (rd_listener){0};
}

bool rd_listener_receive(rd_listener *self, zmq_pollitem_t *other, long timeout_ms,
                         rd_frames *request, rd_caller *caller)
{
    zmq_pollitem_t items[] = {
        *other, {self->zap, 0, ZMQ_POLLIN, 0}, {self->control, 0, ZMQ_POLLIN, 0}};
    other->revents = 0;
    if (zmq_poll(items, RD_COUNT(items), timeout_ms) <= 0)
        return false;
    *other = items[0];
    if (items[1].revents)
        rd_access_authenticate(self->access, self->zap);
    if (!items[2].revents || !rd_frames_receive(request, self->control))
        return false;
    *caller = rd_access_judge(self->access, request, self->control_endpoint, rd_clock_monotonic());
    return true;
}

void rd_listener_reply(rd_listener *self, rd_frames *request, ProtobufCBinaryData reply)
{
    rd_frames_replace_last(request, reply.data, reply.len);
    rd_frames_send(request, self->control);
    rd_frames_clear(request);
    free(reply.data);
}
