/* The latest messages of each topic, in memory. One thread adds; any thread looks up. */
#pragma once

#include "transport/packet.h"

typedef struct rd_history rd_history;

rd_history *rd_history_create(size_t bytes);
void rd_history_destroy(rd_history *self);

/*
 * Holds the next message of its topic. Room is taken from the topic that has the most, so that raw
 * counts do not push results out. A topic's last message stays; so do those later than
 * `recorded_until`, for as long as the recorder's own backlog may hold them.
 */
void rd_history_add(rd_history *self, rd_packet *packet, int64_t recorded_until);

/* The topic's first message from `sequence` on, to release; NULL if there is none. */
rd_packet *rd_history_find(rd_history *self, const char *topic, uint64_t sequence);
/* The last message of each topic, to release. Returns their count. */
size_t rd_history_heads(rd_history *self, rd_packet *heads[RD_MAX_TOPICS]);
