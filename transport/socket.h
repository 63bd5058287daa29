/* ZeroMQ sockets and endpoints, as this folder uses them. One thread to each socket. */
#pragma once

#include <stdint.h>
#include <zmq.h>

#include "base/error.h"

enum { RD_ENDPOINT_SIZE = 288, RD_MAX_FRAMES = 16 };

typedef char rd_endpoint[RD_ENDPOINT_SIZE];

/* Writes out what a user typed: HOST:PORT, or for a client HOST alone, means tcp://. */
bool rd_endpoint_parse(rd_endpoint endpoint, const char *text, rd_error *error);
/* Whether only this machine can reach it. */
bool rd_endpoint_is_local(const char *endpoint);
bool rd_address_is_loopback(const char *address);
/* Where the stream goes if only the control endpoint is given. */
void rd_endpoint_beside(rd_endpoint stream, const char *control);
/* How a client that reached `control` reaches the stream that the server calls `named`. */
void rd_endpoint_resolve(rd_endpoint stream, const char *named, const char *control);

/* NULL, with errno, unless there are the descriptors and the memory for it and a first socket. */
void *rd_context_try_open(void);
/* Waits until what its closed sockets may still send is sent. */
void rd_context_close(void *context);

/* A socket that takes frames of up to `frame_limit` bytes, and drops what is unsent at closing. */
void *rd_socket_try_open(void *context, int type, int64_t frame_limit);
/* Explains the errno with which either of these gave NULL. */
bool rd_fail_to_open_socket(rd_error *error);
/* Both end the program rather than give NULL, and so are not for the client library. */
void *rd_socket_checked(void *socket);
void *rd_socket_open(void *context, int type, int64_t frame_limit);
void rd_socket_set(void *socket, int option, int value);
/* Rewrites `endpoint` as it was bound. `setting` is the one that would change it. */
bool rd_socket_bind(void *socket, rd_endpoint endpoint, const char *setting, rd_error *error);
bool rd_socket_connect(void *socket, const char *endpoint, rd_error *error);

/* For zmq_poll: the time until a moment on the monotonic clock, rounded up. */
long rd_milliseconds_until(int64_t deadline);

/* One message of several frames. Zeroed, it is empty. */
typedef struct {
    zmq_msg_t frames[RD_MAX_FRAMES];
    size_t count;
} rd_frames;

/* Never waits. Of too long a message, the last frame stands in for all that do not fit. */
bool rd_frames_receive(rd_frames *self, void *socket);
zmq_msg_t *rd_frames_last(rd_frames *self);
void rd_frames_replace_last(rd_frames *self, const void *bytes, size_t size);
/* Never waits. If the socket does not take the message, it stays as it was. */
bool rd_frames_send(rd_frames *self, void *socket);
void rd_frames_clear(rd_frames *self);
