/* A client's connection to a control socket, with one request under way. One thread at a time. */
#pragma once

#include "transport/keys.h"
#include "transport/request.h"
#include "transport/socket.h"

enum { RD_ANSWER_MS = 2500, RD_MESSAGE_BYTES = 16 << 20 };

/* How to reach a server. */
typedef struct rd_route {
    rd_endpoint control;
    rd_endpoint stream;       /* "" to use the one that the server names */
    rd_curve_key own, server; /* empty without encryption */
} rd_route;

/* Each text may be NULL. The keys are files, and go together. */
bool rd_route_init(rd_route *self, const char *control, const char *stream, const char *key,
                   const char *server_key, rd_error *error);
/* A socket with the route's keys, not yet connected; NULL as from rd_socket_try_open. */
void *rd_route_socket(const rd_route *self, void *context, int type);
/* Where to subscribe, given what a reply says. */
void rd_route_stream(const rd_route *self, const Rheodaq__V1__Reply *reply, rd_endpoint stream);

typedef struct rd_link rd_link;

typedef enum {
    RD_LINK_WAITING,
    RD_LINK_ANSWERED,
    RD_LINK_TROUBLED, /* the request will be sent again, and may yet be answered */
    RD_LINK_REFUSED,  /* the same, but only a change of keys can help */
} rd_link_outcome;

rd_link *rd_link_create(const rd_route *route, rd_error *error);
/* Close any other socket of its context first. */
void rd_link_destroy(rd_link *self);
void *rd_link_context(const rd_link *self);

/* Gives the request an id and sends it after `delay_ms`, in place of any that is under way. */
void rd_link_send(rd_link *self, Rheodaq__V1__Request *request, int delay_ms);
/* Waits for the reply, which the caller frees, until `deadline` or a signal. */
rd_link_outcome rd_link_receive(rd_link *self, int64_t deadline, Rheodaq__V1__Reply **reply,
                                rd_error *error);

/* Both of the above. NULL if no reply comes in time, or if it is an error. */
Rheodaq__V1__Reply *rd_link_ask(rd_link *self, Rheodaq__V1__Request *request, int timeout_ms,
                                rd_error *error);
