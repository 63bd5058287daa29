/*
 * A run as server-sent events, to each browser at its own pace. A browser gets a `begin` event, the
 * run so far, and then each message as it comes. Whenever it has all there is, and five times a
 * second, it gets a `current` event with the milliseconds since the run was last heard of.
 */
#pragma once

#include <microhttpd.h>
#include <stdbool.h>

#include "proto/rheodaq.pb-c.h"

/* Only the thread that runs libmicrohttpd calls these. */
typedef struct rd_broadcast rd_broadcast;

rd_broadcast *rd_broadcast_create(void);
/* After the daemon has stopped. */
void rd_broadcast_destroy(rd_broadcast *self);

void rd_broadcast_add(rd_broadcast *self, const Rheodaq__V1__Envelope *envelope);

/* The endless response for one more browser. */
struct MHD_Response *rd_broadcast_join(rd_broadcast *self, struct MHD_Connection *connection);

/* Lets the browsers that had nothing to read look again. */
void rd_broadcast_wake(rd_broadcast *self);

/* Ends each response once it is current. Returns whether all have ended. */
bool rd_broadcast_end(rd_broadcast *self);
