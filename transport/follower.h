/*
 * Follows a server: every message once and in order, or a gap in its place. One thread at a time.
 *
 * It reads the stream for as long as each message is the next of its topic. At a hole, a status
 * that is ahead, or silence, it leaves the stream waiting and asks for all that follows what it
 * holds, page by page; so it needs no buffer in which to put messages back in order.
 */
#pragma once

#include "transport/link.h"
#include "transport/rheodaq_client.h"
#include "transport/sequence_tracker.h"

typedef struct rd_follower rd_follower;

/* Without any prefix, it follows every topic. Fails if no topic could begin with one of them. */
rd_follower *rd_follower_create(const rd_route *route, const char *const *prefixes, size_t count,
                                rd_error *error);
void rd_follower_destroy(rd_follower *self);

/* Goes on from the end of a run in a recording, instead of from where it is. */
bool rd_follower_resume(rd_follower *self, rd_recording *recording, const char *run_id,
                        rd_error *error);

typedef enum {
    RD_FROM_NOW, /* but from its start, if the run has just begun or has ended */
    RD_FROM_START,
    RD_FROM_FIRST_RESULT, /* from the start, without the past of what only shows the present */
} rd_beginning;

/* Fails within RD_ANSWER_MS. */
bool rd_follower_connect(rd_follower *self, rd_beginning beginning, rd_error *error);

/* As rd_client_next. The message holds until the next call. */
rd_client_outcome rd_follower_next(rd_follower *self, int timeout_ms, const rd_arrival **message,
                                   rd_error *error);
/* Whether it knows of messages that it has not yet delivered. */
bool rd_follower_is_behind(const rd_follower *self);
