/* The live page: a web server that shows a run, and may pass an operator's orders on. */
#pragma once

#include "base/error.h"
#include "transport/link.h"

/* One thread, not the real-time one, calls all of these. The server has a thread of its own. */
typedef struct rd_web rd_web;

/*
 * `address` is PORT, HOST or HOST:PORT, and "" is 127.0.0.1:5572. Port 0 picks a free one. Says on
 * standard error where the page is, and whether other machines can reach it. One that `operates`
 * must be on loopback, and the address that it prints holds a new secret.
 */
rd_web *rd_web_start(const char *address, bool operates, rd_error *error);

/* Says where the orders of a page that operates go. `self` may be NULL. */
bool rd_web_connect(rd_web *self, const rd_route *route, rd_error *error);

/*
 * Shows a message of any topic, and starts afresh with a new run_id. It costs one copy, and never
 * waits or wakes a thread. `self` may be NULL.
 */
void rd_web_feed(rd_web *self, const Rheodaq__V1__Envelope *envelope);

/* Gives open pages a moment to take the last messages, and frees. `self` may be NULL. */
void rd_web_stop(rd_web *self);
