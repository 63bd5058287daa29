/* Who may do what: the keys and lists of transport.*, and the limit on requests. One thread. */
#pragma once

#include "settings/settings.h"
#include "transport/link.h"

/* On each connection. A second's worth may come at once. */
enum { RD_REQUESTS_PER_SECOND = 500 };

typedef struct rd_access rd_access;

rd_access *rd_access_create(const rd_settings *settings, rd_error *error);
void rd_access_destroy(rd_access *self);

/* Fails if `endpoint` would be open though nobody said so. */
bool rd_access_check(const rd_access *self, const char *endpoint, rd_error *error);
/* Encrypts a socket, if there is a key. Before it is bound. */
bool rd_access_guard(const rd_access *self, void *socket, rd_error *error);

/* Any thread. Gives a client within this process the keys of an operator, if any are needed. */
void rd_access_lend_keys(const rd_access *self, rd_route *route);

/* Answers one ZAP request, if one waits. */
void rd_access_authenticate(const rd_access *self, void *zap);

/* Judges, and counts, a request that a ROUTER socket bound to `endpoint` has received. */
rd_caller rd_access_judge(rd_access *self, rd_frames *request, const char *endpoint, int64_t now);
