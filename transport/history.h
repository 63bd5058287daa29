/*
 * The latest messages of each topic, in memory, where one thread adds and any thread looks up; and
 * pages of past messages, from there and then from the recording, for one thread at a time.
 */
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

/* A page ends with the message that reaches either. */
enum { RD_PAGE_MESSAGES = 1000, RD_PAGE_BYTES = 512 << 10 };

/* All that a server remembers. */
typedef struct {
    const char *run_id; /* the present run, which `history` holds */
    rd_history *history;
    rd_recording *recording; /* NULL if there is none */
} rd_archive;

typedef struct {
    rd_packet *packets[RD_PAGE_MESSAGES];
    size_t count, bytes;
    bool more;
} rd_history_page;

/* Takes over the caller's hold. */
void rd_history_page_add(rd_history_page *self, rd_packet *packet);
void rd_history_page_clear(rd_history_page *self);

/* Each answers the command of its name, as Request in the schema says. */
void rd_history_page_last(rd_history_page *self, const rd_archive *archive,
                          const Rheodaq__V1__Request *request);
void rd_history_page_range(rd_history_page *self, const rd_archive *archive,
                           const Rheodaq__V1__Request *request);
void rd_history_page_since(rd_history_page *self, const rd_archive *archive,
                           const Rheodaq__V1__Request *request);

/* "" is the present run. */
bool rd_archive_has_run(const rd_archive *archive, const char *run_id);
/* The run that follows `run_id`; "" if that is the present one. */
const char *rd_archive_next_run(const rd_archive *archive, const char *run_id);
