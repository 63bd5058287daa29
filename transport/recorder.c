#include "transport/recorder.h"

#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "recording/export.h"
#include "transport/thread.h"

enum {
    COMMIT_MS = 100,
    EARLY_COMMIT_BYTES = RD_RECORDER_BACKLOG / 16,
    BEHIND_BYTES = RD_RECORDER_BACKLOG / 4,
};

typedef struct {
    rd_packet **packets;
    size_t count, capacity, bytes;
    rd_record gaps[RD_MAX_TOPICS];
    size_t gap_count;
} batch;

struct rd_recorder {
    char *path;
    rd_recording_writer *writer;
    pthread_t thread;
    uint64_t dropped;

    pthread_mutex_t mutex;
    pthread_cond_t wake;
    batch batches[2], *filling;
    bool closing;

    atomic_size_t backlog;
    _Atomic int64_t recorded_until;
    atomic_bool failed;
    rd_error failure; /* complete before `failed` is set */
};

static bool write_batch(rd_recorder *self, const batch *work)
{
    bool written = true;
    for (size_t i = 0; written && i < work->count; i++)
        written = rd_recording_writer_add(self->writer, &work->packets[i]->record, &self->failure);
    for (size_t i = 0; written && i < work->gap_count; i++) {
        rd_packet *gap = rd_packet_gap(&work->gaps[i], rd_clock_unix(), "the disk was too slow");
        written = rd_recording_writer_add(self->writer, &gap->record, &self->failure);
        rd_packet_release(gap);
    }
    return written && rd_recording_writer_commit(self->writer, &self->failure);
}

static void finish_batch(rd_recorder *self, batch *work)
{
    if (!self->failed && !write_batch(self, work))
        self->failed = true;
    if (work->count)
        self->recorded_until = work->packets[work->count - 1]->record.time;
    for (size_t i = 0; i < work->count; i++)
        rd_packet_release(work->packets[i]);
    self->backlog -= work->bytes;
    work->count = work->bytes = work->gap_count = 0;
}

static void *write_batches(void *argument)
{
    rd_recorder *self = argument;
    int64_t taken = rd_clock_monotonic();
    for (bool closing = false; !closing;) {
        int64_t due = taken + COMMIT_MS * RD_NS_PER_MS;
        struct timespec until = {due / RD_NS_PER_S, due % RD_NS_PER_S};
        pthread_mutex_lock(&self->mutex);
        while (!self->closing && self->filling->bytes < EARLY_COMMIT_BYTES &&
               pthread_cond_clockwait(&self->wake, &self->mutex, CLOCK_MONOTONIC, &until) == 0)
            continue;
        batch *work = self->filling;
        self->filling = &self->batches[work == self->batches];
        closing = self->closing;
        pthread_mutex_unlock(&self->mutex);
        taken = rd_clock_monotonic();
        finish_batch(self, work);
    }
    return NULL;
}

rd_recorder *rd_recorder_create(const char *path, rd_error *error)
{
    rd_recording_writer *writer = rd_recording_writer_open(path, error);
    if (!writer)
        return NULL;
    if (rd_export_check_name(path, NULL))
        rd_log_note("%s is a recording, in SQLite, whatever its name; `rheodaq export` writes "
                    "other formats from it",
                    path);
    rd_recorder *self = rd_allocate(1, sizeof *self);
    self->path = rd_copy_text(path);
    self->writer = writer;
    self->filling = self->batches;
    rd_mutex_init(&self->mutex);
    pthread_cond_init(&self->wake, NULL);
    self->thread = rd_thread_start("recorder", write_batches, self);
    return self;
}

static rd_record *gap_of(batch *work, const char *topic)
{
    for (size_t i = 0; i < work->gap_count; i++)
        if (strcmp(work->gaps[i].topic, topic) == 0)
            return &work->gaps[i];
    return NULL;
}

void rd_recorder_add(rd_recorder *self, rd_packet *packet)
{
    if (self->failed)
        return;
    pthread_mutex_lock(&self->mutex);
    batch *work = self->filling;
    /* Once a topic has a gap in this batch, the gap grows, so that one for each topic will do. */
    rd_record *gap = gap_of(work, packet->record.topic);
    if (!gap && self->backlog > RD_RECORDER_BACKLOG) {
        gap = &work->gaps[work->gap_count++];
        *gap = packet->record;
    }
    if (gap) {
        gap->last_sequence = packet->record.last_sequence;
        self->dropped++;
    } else {
        work->packets =
            rd_reserve((void *)work->packets, &work->capacity, work->count + 1, sizeof(void *));
        work->packets[work->count++] = rd_packet_hold(packet);
        work->bytes += rd_packet_cost(packet);
        self->backlog += rd_packet_cost(packet);
    }
    if (work->bytes >= EARLY_COMMIT_BYTES)
        pthread_cond_signal(&self->wake);
    pthread_mutex_unlock(&self->mutex);
}

bool rd_recorder_is_behind(const rd_recorder *self)
{
    return self->backlog > BEHIND_BYTES;
}

int64_t rd_recorder_recorded_until(const rd_recorder *self)
{
    return self->failed ? INT64_MAX : self->recorded_until;
}

const char *rd_recorder_failure(const rd_recorder *self)
{
    return self->failed ? self->failure.message : NULL;
}

uint64_t rd_recorder_dropped(const rd_recorder *self)
{
    return self->dropped;
}

bool rd_recorder_close(rd_recorder *self, rd_error *error)
{
    if (!self)
        return true;
    pthread_mutex_lock(&self->mutex);
    self->closing = true;
    pthread_cond_signal(&self->wake);
    pthread_mutex_unlock(&self->mutex);
    pthread_join(self->thread, NULL);
    rd_recording_writer_close(self->writer);

    bool whole = !self->failed && !self->dropped;
    if (self->failed)
        rd_error_set(error, "the recording ends early: %s", self->failure.message);
    else if (self->dropped)
        rd_error_set(error,
                     "%s has gap records for %" PRIu64 " messages, since the disk was too slow; "
                     "record to a faster one, or lower the rate",
                     self->path, self->dropped);
    pthread_cond_destroy(&self->wake);
    pthread_mutex_destroy(&self->mutex);
    free((void *)self->batches[0].packets);
    free((void *)self->batches[1].packets);
    free(self->path);
    free(self);
    return whole;
}
