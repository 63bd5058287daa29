#include "transport/recorder.h"

#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "recording/export.h"
#include "transport/recorder_state.h"

enum { BEHIND_BYTES = RD_RECORDER_BACKLOG / 4 };

static void destroy(rd_recorder *self)
{
    rd_recorder_release(self);
    pthread_cond_destroy(&self->wake);
    pthread_mutex_destroy(&self->mutex);
    pthread_mutex_destroy(&self->reader_mutex);
    free(self->path);
    free(self);
}

rd_recorder *rd_recorder_create(const char *path, bool compress, const char *run_id,
                                rd_history *history, rd_error *error)
{
    rd_recorder *self = rd_allocate(1, sizeof *self);
    self->source = (rd_archive){.run_id = run_id, .history = history};
    self->path = rd_copy_text(path);
    self->compresses = compress;
    rd_error_set(&self->state, "%s", path);
    rd_mutex_init(&self->mutex);
    rd_mutex_init(&self->reader_mutex);
    pthread_cond_init(&self->wake, NULL);
    if (!rd_recorder_open_file(self, error)) {
        destroy(self);
        return NULL;
    }
    if (rd_export_check_name(path, NULL))
        rd_log_note("%s is a recording, in SQLite, whatever its name; `rheodaq export` writes "
                    "other formats from it",
                    path);
    self->thread = rd_thread_start("recorder", rd_recorder_run, self);
    return self;
}

static uint64_t backlog(const rd_recorder *self)
{
    uint64_t written = self->bytes_written, added = self->bytes_added;
    return added > written ? added - written : 0;
}

void rd_recorder_expect(rd_recorder *self, const rd_packet *packet)
{
    bool was_little = backlog(self) < COMMIT_BYTES;
    self->bytes_added += rd_packet_cost(packet);
    if (was_little && backlog(self) >= COMMIT_BYTES) {
        pthread_mutex_lock(&self->mutex);
        pthread_cond_signal(&self->wake);
        pthread_mutex_unlock(&self->mutex);
    }
}

bool rd_recorder_add(rd_recorder *self, rd_packet *packet)
{
    pthread_mutex_lock(&self->mutex);
    if (!self->source.history && backlog(self) > RD_RECORDER_BACKLOG)
        self->intake = REFUSING;
    bool accepted = self->intake == ACCEPTING;
    if (accepted) {
        batch *own = &self->filling;
        own->packets =
            rd_reserve((void *)own->packets, &own->capacity, own->count + 1, sizeof(void *));
        own->packets[own->count++] = rd_packet_hold(packet);
        self->bytes_added += rd_packet_cost(packet);
        self->run_has_ended = false;
    }
    if (backlog(self) >= COMMIT_BYTES)
        pthread_cond_signal(&self->wake);
    pthread_mutex_unlock(&self->mutex);
    return accepted;
}

bool rd_recorder_resume(rd_recorder *self)
{
    pthread_mutex_lock(&self->mutex);
    bool ready = self->intake == READY_TO_RESUME;
    if (ready)
        self->intake = ACCEPTING;
    pthread_mutex_unlock(&self->mutex);
    return ready;
}

bool rd_recorder_is_behind(const rd_recorder *self)
{
    /* A logger that waited out a lock might miss the end of its server. */
    health now = self->health;
    return backlog(self) > BEHIND_BYTES &&
           (now == WRITING || (now == LOCKED_OUT && self->source.history));
}

int64_t rd_recorder_recorded_until(const rd_recorder *self)
{
    return self->recorded_until;
}

void rd_recorder_flush(rd_recorder *self, bool run_has_ended)
{
    pthread_mutex_lock(&self->mutex);
    self->flushes_asked++;
    self->run_has_ended |= run_has_ended && self->intake == ACCEPTING;
    pthread_cond_signal(&self->wake);
    pthread_mutex_unlock(&self->mutex);
}

bool rd_recorder_is_flushed(const rd_recorder *self)
{
    return self->flushes_done == self->flushes_asked;
}

const char *rd_recorder_state(rd_recorder *self)
{
    pthread_mutex_lock(&self->mutex);
    self->shown_state = self->state;
    pthread_mutex_unlock(&self->mutex);
    return self->shown_state.message;
}

bool rd_recorder_next_event(rd_recorder *self, rd_recorder_event *event)
{
    if (!self->has_events)
        return false;
    pthread_mutex_lock(&self->mutex);
    *event = self->events[0];
    memmove(self->events, self->events + 1, --self->event_count * sizeof *event);
    self->has_events = self->event_count > 0;
    pthread_mutex_unlock(&self->mutex);
    return true;
}

rd_recording *rd_recorder_borrow(rd_recorder *self)
{
    pthread_mutex_lock(&self->reader_mutex);
    return self->reader;
}

void rd_recorder_give_back(rd_recorder *self)
{
    pthread_mutex_unlock(&self->reader_mutex);
}

static bool judge(const rd_recorder *self, rd_error *error)
{
    if (self->health != WRITING)
        return rd_fail(error, "the recording ends early: %s", self->failure.message);
    if (self->has_vanished)
        return rd_fail(error,
                       "%s vanished during the run, and was begun again from what the server "
                       "still had; leave a recording in place until its run has ended",
                       self->path);
    if (self->intake != ACCEPTING)
        return rd_fail(error, "the recording ends early; give the same command again to catch up");
    return !self->held.lost ||
           rd_fail(error,
                   "%s has gap records for %" PRIu64 " messages, since it could not be written in "
                   "time; use a faster disk, a lower rate or a larger transport.history_megabytes",
                   self->path, self->held.lost);
}

bool rd_recorder_close(rd_recorder *self, rd_error *error)
{
    if (!self)
        return true;
    rd_recorder_flush(self, false);
    while (!rd_recorder_is_flushed(self))
        rd_clock_sleep_until(rd_clock_monotonic() + RD_NS_PER_MS);
    pthread_mutex_lock(&self->mutex);
    self->closing = true;
    pthread_cond_signal(&self->wake);
    pthread_mutex_unlock(&self->mutex);
    pthread_join(self->thread, NULL);

    for (rd_recorder_event event; rd_recorder_next_event(self, &event);)
        rd_log_info("%s", event.text.message);
    if (self->health == LOCKED_OUT)
        rd_recorder_save_the_rest(self);
    bool whole = judge(self, error);
    destroy(self);
    return whole;
}
