/* A server's sockets: the stream, the control socket, and the history and recording behind them. */
#pragma once

#include "proto/builder.h"
#include "settings/settings.h"

/* What an operator may ask of the engine. Request, in the schema, says what each does. */
typedef enum {
    RD_ORDER_START,
    RD_ORDER_STOP,
    RD_ORDER_SET,
    RD_ORDER_TARE,
    RD_ORDER_CLEAR,
    RD_ORDER_MEASURE,
    RD_ORDER_PROGRAMME,
    RD_ORDER_CHECK,
    RD_ORDER_PAUSE,
    RD_ORDER_RESUME,
    RD_ORDER_SKIP,
    RD_ORDER_ABORT,
} rd_order;

typedef struct {
    rd_error words; /* what was done, if the request does not say it; or why it was not */
    uint32_t point_count;
    double time_left;
} rd_answer;

typedef bool rd_obey(void *context, rd_order order, const Rheodaq__V1__Request *request,
                     rd_answer *answer);

/* Called from inside rd_server_wait, on its thread. */
typedef struct {
    void *context;
    /* Fills the engine's part of a status, whose pointers hold until the next call. */
    void (*status)(void *context, Rheodaq__V1__Status *status);
    rd_obey *obey;
    /* The rig's, as they now stand. May be NULL. */
    const rd_settings *(*settings)(void *context);
    /* Emits the Description of the rig as it stands. May be NULL. */
    void (*describe)(void *context, rd_sink *sink);
} rd_server_engine;

/* One thread calls all of these. */
typedef struct rd_server rd_server;

/* Binds what transport.* names. `recording` is a file's path, or NULL. */
rd_server *rd_server_create(const rd_settings *settings, const char *recording, bool compress,
                            const rd_server_engine *engine, rd_error *error);

/* Shows `observer` every message, on the publishing thread, just after it is sent. */
typedef void rd_observer(void *context, const Rheodaq__V1__Envelope *envelope);
void rd_server_observe(rd_server *self, rd_observer *observer, void *context);

/* Numbers, sends, keeps and records a payload, without ever waiting for a subscriber or a disk. */
void rd_server_publish(rd_server *self, const ProtobufCMessage *payload, uint64_t first_scan,
                       int64_t due);

/*
 * Answers clients, and publishes a status each second, until one of `descriptors` is readable or
 * `timeout_ms` has passed. With 0 it only does what is already due.
 */
void rd_server_wait(rd_server *self, const int *descriptors, size_t count, int timeout_ms);
/* The same, up to a time on the monotonic clock. */
void rd_server_wait_until(rd_server *self, const int *descriptors, size_t count, int64_t deadline);

/* The endpoints as bound, with a wildcard port resolved. */
const char *rd_server_control_endpoint(const rd_server *self);
const char *rd_server_stream_endpoint(const rd_server *self);

/* How a client within this process reaches the control socket, as an operator. */
struct rd_route;
void rd_server_own_route(const rd_server *self, struct rd_route *route);

/* Whether the recorder is so far behind that a source without a clock should pause. */
bool rd_server_is_behind(const rd_server *self);

/* Publishes a last status, lets clients catch up, and frees. Fails if the recording is not whole.
 */
bool rd_server_close(rd_server *self, rd_error *error);
