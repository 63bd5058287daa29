#include "recording/recording.h"

#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "proto/message.h"
#include "recording/compression.h"
#include "recording/file.h"

/* A snapshot keeps a writer's log growing, so a long read takes a new one this often. */
enum { ROWS_PER_SNAPSHOT = 1000 };

#define SELECT_RECORD                                                                              \
    "SELECT topic, sequence, lost_to, monotonic_time_ns, envelope, id FROM messages"
#define OF_RUN " WHERE run = (SELECT id FROM runs WHERE run_id = ?1)"
enum { TOPIC, SEQUENCE, LOST_TO, TIME, ENVELOPE, ID };

struct rd_recording {
    char *path;
    sqlite3 *database;
    rd_codec *codec;
    sqlite3_stmt *scan, *find, *find_last, *next_head;
    char (*runs)[RD_RUN_ID_SIZE];
    size_t run_count;
    int64_t last_id; /* at opening */

    size_t run, end_run; /* what is left of the selection */
    char **prefixes;
    size_t prefix_count, prefix_capacity;
    bool scanning;
    size_t snapshot_rows;
    int64_t time, reached_id;
    Rheodaq__V1__Envelope *envelope;
    bool told_of_unknown;

    bool is_damaged;
    rd_record found;
    uint8_t *found_bytes;
    size_t found_capacity;
};

static void copy_column(char *text, size_t size, sqlite3_stmt *query, int column)
{
    const char *value = (const char *)sqlite3_column_text(query, column);
    snprintf(text, size, "%s", value ? value : "");
}

static bool list_runs(rd_recording *self)
{
    sqlite3_stmt *query = NULL;
    if (!rd_recording_prepare(self->database, "SELECT run_id FROM runs ORDER BY id", &query))
        return false;
    for (size_t capacity = 0; sqlite3_step(query) == SQLITE_ROW; self->run_count++) {
        self->runs = rd_reserve(self->runs, &capacity, self->run_count + 1, sizeof *self->runs);
        copy_column(self->runs[self->run_count], RD_RUN_ID_SIZE, query, 0);
    }
    return sqlite3_finalize(query) == SQLITE_OK;
}

/* The record that a run was cut short has no topic, and concerns them all. */
static void is_selected(sqlite3_context *call, __attribute__((unused)) int count,
                        sqlite3_value **arguments)
{
    const rd_recording *self = sqlite3_user_data(call);
    const char *topic = (const char *)sqlite3_value_text(*arguments);
    sqlite3_result_int(call, !topic || !*topic ||
                                 rd_topic_is_selected(topic, self->prefixes, self->prefix_count));
}

static void forget_prefixes(rd_recording *self)
{
    while (self->prefix_count)
        free(self->prefixes[--self->prefix_count]);
}

static bool prepare(rd_recording *self)
{
    sqlite3 *database = self->database;
    self->last_id = rd_recording_number(database, "SELECT max(id) FROM messages");
    return self->last_id >= 0 && list_runs(self) &&
           sqlite3_create_function(database, "is_selected", 1, SQLITE_UTF8 | SQLITE_DIRECTONLY,
                                   self, is_selected, NULL, NULL) == SQLITE_OK &&
           rd_recording_prepare(
               database,
               SELECT_RECORD OF_RUN
               " AND monotonic_time_ns >= ?2 AND +id <= ?3"
               " AND (is_selected(topic) OR (is_selected('gap') AND lost_to IS NOT NULL))"
               " ORDER BY monotonic_time_ns, topic",
               &self->scan) &&
           rd_recording_prepare(database,
                                SELECT_RECORD OF_RUN " AND topic = ?2 AND sequence >= ?3"
                                                     " AND lost_to IS NULL ORDER BY sequence",
                                &self->find) &&
           rd_recording_prepare(database,
                                SELECT_RECORD OF_RUN " AND topic = ?2 AND lost_to IS NULL"
                                                     " ORDER BY sequence DESC",
                                &self->find_last) &&
           rd_recording_prepare(database,
                                SELECT_RECORD OF_RUN " AND topic = (SELECT min(topic)"
                                                     " FROM messages" OF_RUN " AND topic > ?2)"
                                                     " ORDER BY sequence DESC",
                                &self->next_head);
}

rd_recording *rd_recording_open(const char *path, rd_error *error)
{
    sqlite3 *database = rd_recording_connect(path, false, error);
    return database ? rd_recording_of(database, path, error) : NULL;
}

rd_recording *rd_recording_of(sqlite3 *database, const char *path, rd_error *error)
{
    rd_recording *self = rd_allocate(1, sizeof *self);
    *self = (rd_recording){
        .path = rd_copy_text(path), .database = database, .codec = rd_codec_create()};
    if (!prepare(self)) {
        rd_recording_fail(database, "read", path, error);
        rd_recording_close(self);
        return NULL;
    }
    rd_recording_select(self, NULL, NULL);
    return self;
}

void rd_recording_close(rd_recording *self)
{
    if (!self)
        return;
    rheodaq__v1__envelope__free_unpacked(self->envelope, NULL);
    rd_recording_disconnect(self->database);
    rd_codec_destroy(self->codec);
    forget_prefixes(self);
    free((void *)self->prefixes);
    free(self->found_bytes);
    free(self->runs);
    free(self->path);
    free(self);
}

const char *rd_recording_run(const rd_recording *self, size_t index)
{
    return index < self->run_count ? self->runs[index] : NULL;
}

static size_t find_run(const rd_recording *self, const char *run_id)
{
    size_t index = 0;
    while (index < self->run_count && strcmp(self->runs[index], run_id) != 0)
        index++;
    return index;
}

bool rd_recording_check_run(const rd_recording *self, const char *run_id, rd_error *error)
{
    if (find_run(self, run_id) < self->run_count)
        return true;
    char names[sizeof error->message / 2] = "";
    for (size_t i = self->run_count, used = 0; i-- > 0 && used + RD_RUN_ID_SIZE + 2 < sizeof names;)
        used += (size_t)sprintf(names + used, "%s%s", used ? ", " : "", self->runs[i]);
    return rd_fail(error, "%s has no run \"%s\"; its latest are: %s", self->path, run_id,
                   *names ? names : "none");
}

void rd_recording_select(rd_recording *self, const char *run_id, const char *prefix)
{
    self->run = run_id ? find_run(self, run_id) : 0;
    self->end_run = run_id && self->run < self->run_count ? self->run + 1 : self->run_count;
    self->scanning = false;
    self->reached_id = 0;
    sqlite3_reset(self->scan);
    sqlite3_bind_int64(self->scan, 3, self->last_id);
    forget_prefixes(self);
    rd_recording_select_also(self, prefix ? prefix : "");
}

void rd_recording_select_also(rd_recording *self, const char *prefix)
{
    self->prefixes = rd_reserve((void *)self->prefixes, &self->prefix_capacity,
                                self->prefix_count + 1, sizeof *self->prefixes);
    self->prefixes[self->prefix_count++] = rd_copy_text(prefix);
}

static int scan_from(rd_recording *self, int64_t time)
{
    sqlite3_reset(self->scan);
    sqlite3_bind_text(self->scan, 1, self->runs[self->run], -1, SQLITE_STATIC);
    sqlite3_bind_int64(self->scan, 2, time);
    self->snapshot_rows = 0;
    return sqlite3_step(self->scan);
}

static int next_row(rd_recording *self)
{
    for (; self->run < self->end_run; self->run++) {
        int code = self->scanning ? sqlite3_step(self->scan) : scan_from(self, INT64_MIN);
        int64_t time = code == SQLITE_ROW ? sqlite3_column_int64(self->scan, TIME) : INT64_MIN;
        if (++self->snapshot_rows > ROWS_PER_SNAPSHOT && time > self->time)
            code = scan_from(self, time);
        self->time = time;
        self->scanning = code == SQLITE_ROW;
        if (code != SQLITE_DONE)
            return code;
    }
    return SQLITE_DONE;
}

bool rd_recording_next(rd_recording *self, const Rheodaq__V1__Envelope **envelope, rd_error *error)
{
    for (*envelope = NULL; !*envelope;) {
        rheodaq__v1__envelope__free_unpacked(self->envelope, NULL);
        self->envelope = NULL;
        int code = next_row(self);
        if (code != SQLITE_ROW)
            return code == SQLITE_DONE ||
                   rd_recording_fail(self->database, "read", self->path, error);
        self->reached_id = sqlite3_column_int64(self->scan, ID);
        const uint8_t *bytes = sqlite3_column_blob(self->scan, ENVELOPE);
        self->envelope =
            rd_codec_unpack(self->codec, bytes, sqlite3_column_bytes(self->scan, ENVELOPE));
        if (!self->envelope)
            return rd_fail(error, "%s is damaged in row %lld of its messages; use another copy",
                           self->path, (long long)self->reached_id);
        if (rd_envelope_payload(self->envelope)) {
            *envelope = self->envelope;
        } else if (!self->told_of_unknown) {
            rd_log_note("%s has messages that only a newer rheodaq can read; they are left out",
                        self->path);
            self->told_of_unknown = true;
        }
    }
    return true;
}

double rd_recording_progress(const rd_recording *self)
{
    return self->last_id ? (double)self->reached_id / (double)self->last_id : 1;
}

/* Copies the first row out, so that no snapshot stays open between look-ups. */
static const rd_record *look_up(rd_recording *self, sqlite3_stmt *query, const char *run_id,
                                const char *topic)
{
    sqlite3_bind_text(query, 1, run_id, -1, SQLITE_STATIC);
    sqlite3_bind_text(query, 2, topic, -1, SQLITE_STATIC);
    int code = sqlite3_step(query);
    const void *bytes = code == SQLITE_ROW ? sqlite3_column_blob(query, ENVELOPE) : NULL;
    ProtobufCBinaryData packed =
        rd_codec_expand(self->codec, bytes, bytes ? sqlite3_column_bytes(query, ENVELOPE) : 0);
    self->is_damaged |= !packed.data && code != SQLITE_DONE;
    if (packed.data) {
        rd_record record = {.is_gap = sqlite3_column_type(query, LOST_TO) != SQLITE_NULL,
                            .sequence = sqlite3_column_int64(query, SEQUENCE),
                            .time = sqlite3_column_int64(query, TIME),
                            .size = packed.len};
        record.last_sequence = sqlite3_column_int64(query, record.is_gap ? LOST_TO : SEQUENCE);
        snprintf(record.run_id, sizeof record.run_id, "%s", run_id);
        copy_column(record.topic, sizeof record.topic, query, TOPIC);
        self->found_bytes = rd_reserve(self->found_bytes, &self->found_capacity, record.size, 1);
        record.bytes = memcpy(self->found_bytes, packed.data, record.size);
        self->found = record;
    }
    sqlite3_reset(query);
    return packed.data ? &self->found : NULL;
}

const rd_record *rd_recording_find(rd_recording *self, const char *run_id, const char *topic,
                                   uint64_t sequence)
{
    sqlite3_bind_int64(self->find, 3, sequence > INT64_MAX ? INT64_MAX : (int64_t)sequence);
    return look_up(self, self->find, run_id, topic);
}

const rd_record *rd_recording_find_last(rd_recording *self, const char *run_id, const char *topic)
{
    return look_up(self, self->find_last, run_id, topic);
}

bool rd_recording_is_damaged(const rd_recording *self)
{
    return self->is_damaged;
}

const rd_record *rd_recording_next_head(rd_recording *self, const char *run_id, const char *topic)
{
    char after[RD_TOPIC_SIZE]; /* `topic` may lie in the record that is about to be replaced */
    snprintf(after, sizeof after, "%s", topic);
    const rd_record *head = look_up(self, self->next_head, run_id, after);
    return head && strcmp(head->topic, after) > 0 ? head : NULL;
}
