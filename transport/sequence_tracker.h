/* What a client holds of one run, and so what it lacks. No sockets; one thread at a time. */
#pragma once

#include "proto/rheodaq.pb-c.h"
#include "transport/packet.h"

/* A message from a peer, checked. Zeroed, it is none. */
typedef struct {
    rd_packet *packet;
    Rheodaq__V1__Envelope *envelope;
} rd_arrival;

/* Fails, leaving none, unless the bytes are a sound envelope of that topic; or with ENOMEM. */
bool rd_arrival_read(rd_arrival *self, const char *topic, size_t topic_size, const void *bytes,
                     size_t size);
bool rd_arrival_read_entry(rd_arrival *self, const Rheodaq__V1__Entry *entry);
void rd_arrival_clear(rd_arrival *self);

typedef struct {
    char name[RD_TOPIC_SIZE];
    uint64_t held; /* delivered, or covered by a gap, up to here */
    uint64_t head; /* known to be published up to here */
} rd_tracker_topic;

typedef struct {
    char *prefixes[RD_MAX_TOPICS]; /* of the topics that count; none for all */
    size_t prefix_count;

    char run_id[RD_RUN_ID_SIZE];
    rd_tracker_topic topics[RD_MAX_TOPICS];
    size_t topic_count;
    bool ended;              /* the run's last status is held */
    int64_t time, unix_time; /* of the latest message */
} rd_tracker;

typedef enum {
    RD_PLACE_NEXT,
    RD_PLACE_HELD,  /* a repeat, or of a topic that does not count */
    RD_PLACE_AHEAD, /* there is a hole before it */
    RD_PLACE_OTHER_RUN,
} rd_place;

/* Begins a zeroed tracker. Release it even if this fails. */
bool rd_tracker_select(rd_tracker *self, const char *const *prefixes, size_t count,
                       rd_error *error);
void rd_tracker_release(rd_tracker *self);

/* Starts on a run, holding nothing of it. */
void rd_tracker_begin(rd_tracker *self, const char *run_id);
rd_place rd_tracker_place(rd_tracker *self, const rd_record *record);
/* Counts a message, and all before it on its topic, as held. */
void rd_tracker_take(rd_tracker *self, const rd_arrival *arrival);
/* Counts what a status names as held, on the topics with these prefixes; with none, on all. */
void rd_tracker_skip(rd_tracker *self, const Rheodaq__V1__Status *status, char *const *prefixes,
                     size_t count);

/* A topic of which more is published than held, or NULL. */
const rd_tracker_topic *rd_tracker_behind(const rd_tracker *self);
/* Takes what is held for all that is published, since the server has no more. */
void rd_tracker_settle(rd_tracker *self);

/*
 * A gap over what is not held of `topic` up to `last`; with "", over the run's unknown rest. None
 * if memory runs out.
 */
rd_arrival rd_tracker_gap(rd_tracker *self, const char *topic, uint64_t last, const char *reason);
