/*
 * Passes a page's orders to a control socket, one at a time, on a thread of its own, so that a
 * server that does not answer holds up no browser's events.
 */
#pragma once

#include <microhttpd.h>

#include "transport/link.h"

/* One thread at a time, and never the real-time one. */
typedef struct rd_orders rd_orders;
typedef struct rd_page_order rd_page_order;

rd_orders *rd_orders_create(const rd_route *route, rd_error *error);
/* Refuses those that still wait, and resumes their connections. `self` may be NULL. */
void rd_orders_destroy(rd_orders *self);

/* Its text is a JSON object with a Request's `command`, `key` and `value`. */
rd_page_order *rd_page_order_create(struct MHD_Connection *connection);
void rd_page_order_add_text(rd_page_order *self, const char *text, size_t size);
/* {"error": WORDS}, or the Reply with its entries as "messages"; NULL until it is answered. */
const char *rd_page_order_answer(const rd_page_order *self);
void rd_page_order_destroy(rd_page_order *self);

/* Suspends the order's connection until it is answered. A stop cancels all that wait before it. */
void rd_orders_give(rd_orders *self, rd_page_order *order);
