#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "transport/recorder_state.h"

enum {
    COMMIT_MS = 100,
    FOLD_MS = 1000,
    FOLD_BYTES = 8 << 20,
    /* After this long without a fold there is an event, in time for the promised 5 s. */
    UNFOLDED_MS = 3500,
    /* How long a flush goes on trying to write. */
    PATIENCE_S = 10,
};

/* Also brings the state up to date, since every change of it is an event. */
RD_PRINTF(3) static void tell(rd_recorder *self, const char *kind, const char *format, ...)
{
    rd_recorder_event event = {.kind = kind};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(event.text.message, sizeof event.text.message, format, arguments);
    va_end(arguments);
    if (!self->source.history) {
        rd_log_info("%s", event.text.message);
        return;
    }
    pthread_mutex_lock(&self->mutex);
    rd_error_set(&self->state, "%s", self->health == WRITING ? self->path : self->failure.message);
    self->event_count -= self->event_count == MAX_EVENTS;
    self->events[self->event_count++] = event;
    self->has_events = true;
    pthread_mutex_unlock(&self->mutex);
}

static void advance(progress *self, const rd_record *record)
{
    size_t i = 0;
    while (i < self->count && strcmp(self->topics[i], record->topic) != 0)
        i++;
    if (i == RD_MAX_TOPICS)
        return;
    self->count += i == self->count;
    memcpy(self->topics[i], record->topic, RD_TOPIC_SIZE);
    self->sequences[i] = record->last_sequence;
    self->time = record->time > self->time ? record->time : self->time;
}

/* The reader and the writer share their locks and the log's index, so they go together. */
static void close_file(rd_recorder *self)
{
    rd_recording_close(self->reader);
    rd_recording_writer_close(self->writer);
    self->reader = NULL;
    self->writer = NULL;
}

bool rd_recorder_open_file(rd_recorder *self, rd_error *error)
{
    pthread_mutex_lock(&self->reader_mutex);
    close_file(self);
    self->writer = rd_recording_writer_open(self->path, self->compresses, error);
    self->reader = self->writer ? rd_recording_open(self->path, error) : NULL;
    if (!self->reader)
        close_file(self);
    self->held = (progress){.lost = self->held.lost};
    for (const rd_record *head = &(rd_record){0};
         self->reader && self->source.history &&
         (head = rd_recording_next_head(self->reader, self->source.run_id, head->topic));)
        advance(&self->held, head);
    self->recorded_until = self->held.time;
    pthread_mutex_unlock(&self->reader_mutex);
    return self->writer;
}

static void clear(batch *self)
{
    while (self->count > self->written)
        rd_packet_release(self->packets[--self->count]);
    self->count = self->written = 0;
}

/* What a logger holds would not follow on from the end of another file. */
static void refuse(rd_recorder *self, bool drop)
{
    if (self->source.history)
        return;
    pthread_mutex_lock(&self->mutex);
    self->intake = REFUSING;
    if (drop) {
        clear(&self->filling);
        clear(&self->work);
    }
    pthread_mutex_unlock(&self->mutex);
}

static void start_afresh(rd_recorder *self)
{
    self->has_vanished |= !self->at_rest;
    self->gap_reason = "the recording was deleted";
    tell(self, "recording_vanished",
         "%s was deleted, replaced or moved to another disk; recording starts afresh there, with "
         "what the server still has",
         self->path);
    refuse(self, true);
    pthread_mutex_lock(&self->reader_mutex);
    close_file(self);
    pthread_mutex_unlock(&self->reader_mutex);
}

static rd_recording_place follow_file(rd_recorder *self)
{
    rd_recording_place place =
        self->writer ? rd_recording_writer_follow(self->writer) : RD_RECORDING_IN_PLACE;
    if (place == RD_RECORDING_MOVED) {
        char *before = self->path;
        self->path = rd_copy_text(rd_recording_writer_path(self->writer));
        tell(self, "recording_moved", "%s is now %s, and recording goes on there", before,
             self->path);
        free(before);
    }
    return place;
}

static void ask_history(rd_recorder *self, progress *held)
{
    Rheodaq__V1__TopicHead heads[RD_MAX_TOPICS], *list[RD_MAX_TOPICS];
    for (size_t i = 0; i < held->count; i++) {
        rheodaq__v1__topic_head__init(list[i] = &heads[i]);
        heads[i].topic = held->topics[i];
        heads[i].sequence = held->sequences[i];
    }
    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.held = list;
    request.n_held = held->count;
    rd_history_page_since(&self->page, &self->source, &request);
}

/* What one transaction has come to. */
typedef struct {
    progress held;
    size_t work_written, bytes;
    bool more;
} transaction;

static bool add(rd_recorder *self, transaction *open, const rd_packet *packet)
{
    advance(&open->held, &packet->record);
    open->bytes += rd_packet_cost(packet);
    return rd_recording_writer_add(self->writer, &packet->record, &self->failure);
}

static bool add_page(rd_recorder *self, transaction *open)
{
    ask_history(self, &open->held);
    bool added = true;
    for (size_t i = 0; added && i < self->page.count; i++) {
        rd_packet **packet = &self->page.packets[i];
        if ((*packet)->record.is_gap) {
            rd_record lost = (*packet)->record;
            open->held.lost += lost.last_sequence - lost.sequence + 1;
            rd_packet_release(*packet);
            *packet = rd_packet_gap(&lost, rd_clock_unix(),
                                    self->gap_reason ? self->gap_reason : "the disk was too slow");
        }
        added = add(self, open, *packet);
    }
    open->more = self->page.more;
    rd_history_page_clear(&self->page);
    return added;
}

/* Commits some of what waits. Nothing counts as written unless all of that is. */
static bool write_some(rd_recorder *self, bool *more)
{
    batch *work = &self->work;
    transaction open = {self->held, work->written, .more = self->source.history != NULL};
    while (open.more && open.bytes < COMMIT_BYTES)
        if (!add_page(self, &open))
            return false;
    while (open.work_written < work->count && open.bytes < COMMIT_BYTES)
        if (!add(self, &open, work->packets[open.work_written++]))
            return false;
    if (!rd_recording_writer_commit(self->writer, &self->failure))
        return false;
    *more = open.more || open.work_written < work->count;
    while (work->written < open.work_written)
        rd_packet_release(work->packets[work->written++]);
    self->held = open.held;
    self->recorded_until = open.held.time;
    self->bytes_written += open.bytes;
    if (!self->unfolded_bytes)
        self->unfolded_since = rd_clock_monotonic();
    self->unfolded_bytes += open.bytes;
    return true;
}

static void report_health(rd_recorder *self, bool written)
{
    health before = self->health;
    self->health = written                                                           ? WRITING
                   : self->writer && rd_recording_writer_is_locked_out(self->writer) ? LOCKED_OUT
                                                                                     : FAILING;
    if (self->health != before && written) {
        tell(self, "recording_resumed", "recording to %s has resumed", self->path);
    } else if (self->health != before) {
        bool locked = self->health == LOCKED_OUT;
        self->gap_reason = locked ? "another program held the recording locked"
                                  : "the recording could not be written";
        tell(self, locked ? "recording_locked" : "recording_failed",
             "recording waits, and the run goes on: %s", self->failure.message);
    }
    if (self->source.history && self->held.lost && !self->told_of_gaps) {
        self->told_of_gaps = true;
        tell(self, "recording_gap", "the recording has gaps: %s",
             self->gap_reason ? self->gap_reason : "the disk is too slow");
    }
}

static void fold(rd_recorder *self, bool at_once)
{
    int64_t now = rd_clock_monotonic();
    bool is_large = self->unfolded_bytes >= FOLD_BYTES && !self->told_of_unfolded;
    if (!self->writer || !self->unfolded_bytes || self->health == LOCKED_OUT ||
        !(at_once || is_large || now >= self->fold_due))
        return;
    self->fold_due = now + FOLD_MS * RD_NS_PER_MS;
    rd_error cause;
    if (rd_recording_writer_fold(self->writer, &cause)) {
        if (self->told_of_unfolded)
            tell(self, "recording_whole", "%s by itself is up to date again", self->path);
        self->unfolded_bytes = 0;
        self->told_of_unfolded = false;
        return;
    }
    if (!self->told_of_unfolded &&
        (at_once || now - self->unfolded_since >= UNFOLDED_MS * RD_NS_PER_MS)) {
        self->told_of_unfolded = true;
        tell(self, "recording_behind",
             "%s by itself lacks its latest part, which is in %s-wal for now: %s", self->path,
             self->path, cause.message);
    }
}

static bool has_run_out_of_patience(rd_recorder *self)
{
    int64_t now = rd_clock_monotonic();
    if (!self->gives_up_at) {
        self->gives_up_at = now + PATIENCE_S * RD_NS_PER_S;
        tell(self, "recording_waits", "trying for %d s more to write the rest of %s", PATIENCE_S,
             self->path);
    }
    return now >= self->gives_up_at;
}

/* What was asked of it when a turn began. */
typedef struct {
    uint64_t bytes_added, flushes;
    bool has_all; /* no packet waits but those in `work` */
    bool is_refusing, run_has_ended, closing;
} orders;

static orders await_orders(rd_recorder *self, int64_t due)
{
    struct timespec until = {due / RD_NS_PER_S, due % RD_NS_PER_S};
    pthread_mutex_lock(&self->mutex);
    while ((self->health != WRITING || (self->flushes_asked == self->flushes_done &&
                                        self->bytes_added < self->bytes_written + COMMIT_BYTES)) &&
           !self->closing &&
           pthread_cond_clockwait(&self->wake, &self->mutex, CLOCK_MONOTONIC, &until) == 0)
        continue;
    if (self->work.written == self->work.count) {
        batch emptied = self->work;
        clear(&emptied);
        self->work = self->filling;
        self->filling = emptied;
    }
    orders given = {self->bytes_added,        self->flushes_asked, !self->filling.count,
                    self->intake == REFUSING, self->run_has_ended, self->closing};
    pthread_mutex_unlock(&self->mutex);
    return given;
}

/* Returns whether it has more to write at once. */
static bool take_turn(rd_recorder *self, const orders *given)
{
    rd_recording_place place = follow_file(self);
    bool is_idle = self->at_rest && given->bytes_added == self->bytes_written;
    if (place == RD_RECORDING_GONE && is_idle) {
        self->flushes_done = given->flushes;
        return false;
    }
    if (place == RD_RECORDING_GONE) {
        start_afresh(self);
        self->at_rest = false;
        return true;
    }
    if (place == RD_RECORDING_WITHOUT_LOG && !is_idle)
        refuse(self, false);

    bool more = false;
    bool written =
        (self->writer || rd_recorder_open_file(self, &self->failure)) && write_some(self, &more);
    more = written && (more || !given->has_all);
    bool is_drained = written && !more;
    if (is_drained && place == RD_RECORDING_WITHOUT_LOG && !is_idle &&
        (given->is_refusing || self->source.history)) {
        rd_recorder_open_file(self, &self->failure);
        return true;
    }
    report_health(self, written);
    if (is_drained) {
        self->bytes_written = given->bytes_added;
        self->gap_reason = NULL;
        self->gives_up_at = 0;
    }
    if (is_drained && given->is_refusing) {
        pthread_mutex_lock(&self->mutex);
        self->intake = READY_TO_RESUME;
        pthread_mutex_unlock(&self->mutex);
    }
    bool flushes = given->flushes != self->flushes_done &&
                   (is_drained || (!written && has_run_out_of_patience(self)));
    fold(self, flushes);
    self->at_rest = is_drained && given->run_has_ended && !self->unfolded_bytes;
    if (flushes)
        self->flushes_done = given->flushes;
    return more;
}

void *rd_recorder_run(void *recorder)
{
    rd_recorder *self = recorder;
    for (int64_t due = 0;;) {
        orders given = await_orders(self, due);
        if (given.closing)
            return NULL;
        due = rd_clock_monotonic() + COMMIT_MS * RD_NS_PER_MS;
        if (take_turn(self, &given))
            due = 0;
    }
}

/* What a lock keeps out of the file to the very end is still in memory, and the disk has room. */
void rd_recorder_save_the_rest(rd_recorder *self)
{
    rd_error cause = self->failure;
    char *locked = self->path;
    self->path = rd_format("%s-rest", locked);
    free(locked);
    bool saved = rd_recorder_open_file(self, NULL);
    for (bool more = true; saved && more;) {
        orders given = await_orders(self, 0);
        saved = write_some(self, &more);
        more |= !given.has_all;
    }
    self->failure = cause;
    if (saved)
        rd_error_prefix(&self->failure, "the rest is in %s", self->path);
}

void rd_recorder_release(rd_recorder *self)
{
    close_file(self);
    clear(&self->work);
    clear(&self->filling);
    free((void *)self->work.packets);
    free((void *)self->filling.packets);
}
