/* Writes a recording on a thread of its own. One thread calls all of these. */
#pragma once

#include "transport/packet.h"

/* Bytes that may wait for the disk. What comes past them is recorded as a gap. */
enum { RD_RECORDER_BACKLOG = 64 << 20 };

typedef struct rd_recorder rd_recorder;

rd_recorder *rd_recorder_create(const char *path, rd_error *error);

/* Holds the packet until it is written. Never waits for the disk. */
void rd_recorder_add(rd_recorder *self, rd_packet *packet);

/* Whether a source that can wait should do so. */
bool rd_recorder_is_behind(const rd_recorder *self);
/* The time of the last message that needs no more holding. */
int64_t rd_recorder_recorded_until(const rd_recorder *self);
/* Why it has stopped writing, or NULL. */
const char *rd_recorder_failure(const rd_recorder *self);
/* How many messages found the backlog full. */
uint64_t rd_recorder_dropped(const rd_recorder *self);

/* Writes what waits, and frees. Fails if any message that was added is not in the file. */
bool rd_recorder_close(rd_recorder *self, rd_error *error);
