/* Fans one server out to further clients, over a single pair of connections. One thread. */
#pragma once

#include "settings/settings.h"
#include "transport/link.h"

typedef struct rd_relay rd_relay;

/* Binds what transport.* names. Fails within RD_ANSWER_MS if the server does not answer. */
rd_relay *rd_relay_create(const rd_route *server, const rd_settings *settings, rd_error *error);
void rd_relay_destroy(rd_relay *self);

const char *rd_relay_control_endpoint(const rd_relay *self);
const char *rd_relay_stream_endpoint(const rd_relay *self);

/* Passes requests and replies on for a fraction of a second. The stream has its own thread. */
void rd_relay_step(rd_relay *self);
