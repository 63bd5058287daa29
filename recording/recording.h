/* Recordings: envelopes as they were published, in an SQLite file. One thread to each object. */
#pragma once

#include "base/error.h"
#include "proto/reflection.h"

enum { RD_RUN_ID_SIZE = 40 };

/* Whether the file begins as a recording of any version does. Never reads from a pipe. */
bool rd_file_is_recording(const char *path);
/* Folds in the log that a crash has left. False if a part still lies there, as while it grows. */
bool rd_recording_make_whole(const char *path);

/* Reading. The file may be growing. */
typedef struct rd_recording rd_recording;

/* Starts with every run and topic selected. */
rd_recording *rd_recording_open(const char *path, rd_error *error);
/* The same, on a connection that it takes over. `path` is for messages. */
struct sqlite3;
rd_recording *rd_recording_of(struct sqlite3 *database, const char *path, rd_error *error);
void rd_recording_close(rd_recording *self);

/* The runs that were there at opening, oldest first; NULL past the last. */
const char *rd_recording_run(const rd_recording *self, size_t index);
/* Fails, naming those that there are, unless `run_id` is one of them. */
bool rd_recording_check_run(const rd_recording *self, const char *run_id, rd_error *error);

/*
 * Starts again, with one run (NULL for all) and the topics that begin with `prefix` (NULL for all).
 * A topic's gap records come with it, and so does the one that says that a run was cut short.
 */
void rd_recording_select(rd_recording *self, const char *run_id, const char *prefix);
/* Adds to the topics of that selection. "gap" stands for the gap records of every topic. */
void rd_recording_select_also(rd_recording *self, const char *prefix);

/*
 * Gives the next envelope, run by run in the order of publishing, or NULL after the last that was
 * there at opening. It holds until the next call, and has a payload that this version knows.
 */
bool rd_recording_next(rd_recording *self, const Rheodaq__V1__Envelope **envelope, rd_error *error);
/* How far through the file rd_recording_next has come, from 0 to 1. */
double rd_recording_progress(const rd_recording *self);

/* One packed envelope, and what it is found by. */
typedef struct {
    char run_id[RD_RUN_ID_SIZE];
    char topic[RD_TOPIC_SIZE];        /* of a gap, the topic that has it */
    uint64_t sequence, last_sequence; /* the same, except in a gap */
    bool is_gap;
    int64_t time; /* the envelope's monotonic_time_ns, which rises with each message of a run */
    const uint8_t *bytes;
    size_t size;
} rd_record;

/* Look-ups see all that is committed. A record holds until the next; NULL if there is none. */

/* The topic's first message, never a gap, from `sequence` on. */
const rd_record *rd_recording_find(rd_recording *self, const char *run_id, const char *topic,
                                   uint64_t sequence);
/* The topic's last message, never a gap. */
const rd_record *rd_recording_find_last(rd_recording *self, const char *run_id, const char *topic);
/* The last record of the topic that follows `topic` in the alphabet; begin with "". */
const rd_record *rd_recording_next_head(rd_recording *self, const char *run_id, const char *topic);
/* Whether any look-up has found nothing because it could not read the file. */
bool rd_recording_is_damaged(const rd_recording *self);

/* Writing. */
typedef struct rd_recording_writer rd_recording_writer;

/*
 * Creates the file, or adds to a recording. Refuses any other file, and one that has a writer.
 * With `compress`, the file is of format version 2 from then on.
 */
rd_recording_writer *rd_recording_writer_open(const char *path, bool compress, rd_error *error);
/* Leaves a record that is already there as it is. A failure drops all that is not committed. */
bool rd_recording_writer_add(rd_recording_writer *self, const rd_record *record, rd_error *error);
/* Returns once all that was added is on the disk: in the file's log, FILE-wal. */
bool rd_recording_writer_commit(rd_recording_writer *self, rd_error *error);
/* Whether the last failure of those two came from a lock that another program holds. */
bool rd_recording_writer_is_locked_out(const rd_recording_writer *self);
/* Copies all that is committed into the file itself or, if a reader is in the way, nothing. */
bool rd_recording_writer_fold(rd_recording_writer *self, rd_error *error);

typedef enum {
    RD_RECORDING_IN_PLACE,
    RD_RECORDING_MOVED,       /* and the writer has followed it */
    RD_RECORDING_WITHOUT_LOG, /* only a fold can save what is committed; then open it anew */
    RD_RECORDING_GONE,        /* deleted, emptied, replaced, or moved to another disk */
} rd_recording_place;

/* Finds out what has become of the file since the last call. */
rd_recording_place rd_recording_writer_follow(rd_recording_writer *self);
/* The file's latest name. It holds until the next call of rd_recording_writer_follow. */
const char *rd_recording_writer_path(const rd_recording_writer *self);

/* Drops what is not committed, and folds. Close this process's readers of the file first. */
void rd_recording_writer_close(rd_recording_writer *self);
