/* The guarded pair of sockets that a server or a relay offers to its clients. */
#pragma once

#include "transport/access.h"

/* One thread may use `stream` while another calls the functions below. */
typedef struct {
    void *context;
    void *control, *stream, *zap;
    rd_endpoint control_endpoint, stream_endpoint; /* as bound */
    rd_access *access;
} rd_listener;

/* Checks transport.* and its key files. It binds nothing, so a server may be running. */
bool rd_listener_check(const rd_settings *settings, rd_error *error);
/* Binds what transport.* names, the stream as ZMQ_PUB or ZMQ_XPUB. Close it even if this fails. */
bool rd_listener_open(rd_listener *self, const rd_settings *settings, int stream_type,
                      rd_error *error);
/* Close all other sockets of its context first. */
void rd_listener_close(rd_listener *self);

/*
 * Lets clients in until a request comes, `other` is ready, or `timeout_ms` (-1 for none) has
 * passed. Returns whether there is a request. Its last frame is the Request, and the others the way
 * back.
 */
bool rd_listener_receive(rd_listener *self, zmq_pollitem_t *other, long timeout_ms,
                         rd_frames *request, rd_caller *caller);
/* Sends `reply` the way that `request` came, and frees its bytes. */
void rd_listener_reply(rd_listener *self, rd_frames *request, ProtobufCBinaryData reply);
