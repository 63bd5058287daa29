/* An envelope, packed once and shared by the socket, the history and the recorder. Any thread. */
#pragma once

#include <stdatomic.h>

#include "proto/message.h"
#include "recording/recording.h"

enum { RD_MAX_TOPICS = 64 };

typedef struct {
    rd_record record;
    atomic_uint holders;
    uint8_t bytes[];
} rd_packet;

/* What a recording files an envelope under. Has no bytes yet. */
rd_record rd_record_of(const char *topic, const Rheodaq__V1__Envelope *envelope);

/* Each of these has one holder. */
rd_packet *rd_packet_pack(const char *topic, const Rheodaq__V1__Envelope *envelope);
rd_packet *rd_packet_copy(const rd_record *record);
/* Says that the sequences of `lost` are gone. It is placed in the run at `lost->time`. */
rd_packet *rd_packet_gap(const rd_record *lost, int64_t unix_time, const char *reason);
/* The same for the client library: NULL if memory runs out. */
rd_packet *rd_packet_try_copy(const rd_record *record);
rd_packet *rd_packet_try_gap(const rd_record *lost, int64_t unix_time, const char *reason);

rd_packet *rd_packet_hold(rd_packet *self);
void rd_packet_release(rd_packet *self);

/* The first frame that it would have on the stream. */
const char *rd_packet_topic(const rd_packet *self);
/* The memory that it takes. */
size_t rd_packet_cost(const rd_packet *self);

uint64_t rd_random_number(void);
