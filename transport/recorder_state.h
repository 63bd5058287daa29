/* What the two sides of a recorder share: recorder.c is its user's, recorder_thread.c its own. */
#pragma once

#include "base/thread.h"
#include "transport/recorder.h"

enum { COMMIT_BYTES = RD_RECORDER_BACKLOG / 16, MAX_EVENTS = 16 };

typedef enum { WRITING, LOCKED_OUT, FAILING } health;
typedef enum { ACCEPTING, REFUSING, READY_TO_RESUME } intake;

typedef struct {
    rd_packet **packets;
    size_t count, capacity, written;
} batch;

/* How far the file holds each topic of a server's run. */
typedef struct {
    char topics[RD_MAX_TOPICS][RD_TOPIC_SIZE];
    uint64_t sequences[RD_MAX_TOPICS];
    size_t count;
    int64_t time;
    uint64_t lost; /* messages in gap records */
} progress;

struct rd_recorder {
    rd_archive source; /* a logger's has no history */
    bool compresses;
    pthread_t thread;
    rd_error shown_state;

    /* The recorder's thread has these to itself. */
    char *path;
    rd_recording_writer *writer;
    batch work;
    progress held;
    rd_history_page page;
    rd_error failure;
    const char *gap_reason; /* NULL unless it is catching up after a fault */
    size_t unfolded_bytes;
    int64_t fold_due, unfolded_since, gives_up_at;
    bool told_of_unfolded, told_of_gaps, at_rest, has_vanished;

    pthread_mutex_t reader_mutex;
    rd_recording *reader;

    pthread_mutex_t mutex; /* for all down to the events */
    pthread_cond_t wake;
    batch filling;
    intake intake;
    bool run_has_ended, closing;
    rd_error state;
    rd_recorder_event events[MAX_EVENTS];
    size_t event_count;

    _Atomic uint64_t bytes_added, bytes_written, flushes_asked, flushes_done;
    _Atomic int64_t recorded_until;
    _Atomic health health;
    atomic_bool has_events;
};

/* Opens whatever has the name now, and goes on from the end of that. */
bool rd_recorder_open_file(rd_recorder *self, rd_error *error);
void *rd_recorder_run(void *recorder);
/* Once the thread has ended. */
void rd_recorder_save_the_rest(rd_recorder *self);
void rd_recorder_release(rd_recorder *self);
