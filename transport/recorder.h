/*
 * Writes a recording on a thread of its own, and outlasts locks, full disks, renames and deletion.
 * One thread calls all of these, but for the two that lend the file.
 */
#pragma once

#include "transport/history.h"

/* Bytes that may wait for the disk. */
enum { RD_RECORDER_BACKLOG = 64 << 20 };

typedef struct rd_recorder rd_recorder;

/*
 * A server's recorder takes the run `run_id` from `history`, and writes a gap for what has left it.
 * A logger's has neither, and is given each message.
 */
rd_recorder *rd_recorder_create(const char *path, bool compress, const char *run_id,
                                rd_history *history, rd_error *error);

/* Tells it of a message that has entered the history. */
void rd_recorder_expect(rd_recorder *self, const rd_packet *packet);
/*
 * Holds the packet until it is written, after all that is in the history. Never waits for the disk.
 * Once a logger's backlog is full or its file is gone, it refuses all until it is resumed.
 */
bool rd_recorder_add(rd_recorder *self, rd_packet *packet);
/* True once after refusals, when it is ready for what follows the end of its file. */
bool rd_recorder_resume(rd_recorder *self);

/* Whether a source that can wait should do so. */
bool rd_recorder_is_behind(const rd_recorder *self);
/* The time of the last message that the history need not hold for it. */
int64_t rd_recorder_recorded_until(const rd_recorder *self);

/* Asks that the file alone hold all so far. After `run_has_ended`, its user may take it away. */
void rd_recorder_flush(rd_recorder *self, bool run_has_ended);
/* Whether that is done, or given up. */
bool rd_recorder_is_flushed(const rd_recorder *self);

/* The file's name, or why it cannot be written. It holds until the next call. */
const char *rd_recorder_state(rd_recorder *self);

typedef struct {
    const char *kind;
    rd_error text;
} rd_recorder_event;

/* Takes the oldest event that a server has not yet published. A logger's are printed at once. */
bool rd_recorder_next_event(rd_recorder *self, rd_recorder_event *event);

/* Any thread. The file, to read briefly; NULL while there is none. Give it back in either case. */
rd_recording *rd_recorder_borrow(rd_recorder *self);
void rd_recorder_give_back(rd_recorder *self);

/* Writes what waits, and frees. Fails if the file was lost, or lacks any message. */
bool rd_recorder_close(rd_recorder *self, rd_error *error);
