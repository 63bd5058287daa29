/* Pages of past messages, from memory and then from the recording. One thread at a time. */
#pragma once

#include "proto/rheodaq.pb-c.h"
#include "transport/history.h"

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
