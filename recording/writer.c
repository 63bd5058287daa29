#include "recording/recording.h"

#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "recording/claim.h"
#include "recording/compression.h"
#include "recording/file.h"

/* How long a write waits for another program's lock, and a fold for its readers. */
enum { LOCK_WAIT_MS = 1000, FOLD_WAIT_MS = 100, FOLD_STEP_MS = 10 };

/* The header's two bytes that say that a file is in WAL mode. */
enum { JOURNAL_MODE_AT = 18, WAL_MODE = 2 };

/* A page's unused end is about half a row, which would cost a compressed file a quarter. */
enum { PLAIN_PAGE = 8192, COMPRESSED_PAGE = 512 };

#define LAYOUT                                                                                     \
    "PRAGMA page_size = %d; PRAGMA application_id = %d; PRAGMA user_version = %d;"                 \
    "CREATE TABLE runs (id INTEGER PRIMARY KEY, run_id TEXT NOT NULL UNIQUE);"                     \
    "CREATE TABLE messages (id INTEGER PRIMARY KEY, run INTEGER NOT NULL REFERENCES runs,"         \
    " topic TEXT NOT NULL, sequence INTEGER NOT NULL, lost_to INTEGER,"                            \
    " monotonic_time_ns INTEGER NOT NULL, envelope BLOB NOT NULL, UNIQUE (run, topic, sequence));" \
    "CREATE INDEX messages_in_order ON messages (run, monotonic_time_ns, topic);"

struct rd_recording_writer {
    char *path; /* as the user knows it */
    rd_claim claim;
    bool has_moved, is_locked_out;
    rd_codec *codec; /* NULL unless it compresses */
    sqlite3 *database;
    sqlite3_stmt *add_run, *add_message;
    char run_id[RD_RUN_ID_SIZE]; /* the last that was added in this transaction */
};

static uint8_t *empty_recording(bool compressed, sqlite3_int64 *size)
{
    sqlite3 *database = NULL;
    uint8_t *image = NULL;
    char *layout =
        rd_format(LAYOUT, compressed ? COMPRESSED_PAGE : PLAIN_PAGE, RD_RECORDING_APPLICATION,
                  compressed ? RD_RECORDING_VERSION : RD_RECORDING_PLAIN_VERSION);
    if (sqlite3_open(":memory:", &database) == SQLITE_OK &&
        sqlite3_exec(database, layout, NULL, NULL, NULL) == SQLITE_OK)
        image = sqlite3_serialize(database, "main", size, 0);
    if (image)
        image[JOURNAL_MODE_AT] = image[JOURNAL_MODE_AT + 1] = WAL_MODE;
    sqlite3_close(database);
    free(layout);
    return image;
}

static bool take_file(rd_recording_writer *self, rd_error *error)
{
    sqlite3_int64 size = 0;
    uint8_t *image = empty_recording(self->codec, &size);
    bool taken = image ? rd_claim_take(&self->claim, self->path, image, size, error)
                       : rd_fail(error, "cannot write %s: out of memory", self->path);
    sqlite3_free(image);
    return taken;
}

static bool fail(rd_recording_writer *self, rd_error *error)
{
    self->is_locked_out = (sqlite3_errcode(self->database) & 0xff) == SQLITE_BUSY;
    rd_recording_fail(self->database, "write", self->path, error);
    sqlite3_exec(self->database, "ROLLBACK", NULL, NULL, NULL);
    return false;
}

static bool execute(rd_recording_writer *self, const char *sql, rd_error *error)
{
    return sqlite3_exec(self->database, sql, NULL, NULL, NULL) == SQLITE_OK || fail(self, error);
}

static bool prepare(rd_recording_writer *self, rd_error *error)
{
    if (!rd_recording_prepare(self->database, "INSERT OR IGNORE INTO runs (run_id) VALUES (?)",
                              &self->add_run) ||
        !rd_recording_prepare(self->database,
                              "INSERT OR IGNORE INTO messages (run, topic, sequence, lost_to,"
                              " monotonic_time_ns, envelope)"
                              " VALUES ((SELECT id FROM runs WHERE run_id = ?), ?, ?, ?, ?, ?)",
                              &self->add_message))
        return fail(self, error);
    sqlite3_busy_timeout(self->database, LOCK_WAIT_MS);
    return execute(self,
                   "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                   "PRAGMA wal_autocheckpoint = 0; PRAGMA journal_size_limit = 67108864;"
                   "PRAGMA max_page_count = 4294967294;"
                   "SELECT count(*) FROM runs" /* which opens the log */,
                   error);
}

static bool allow_compression(rd_recording_writer *self, rd_error *error)
{
    if (!self->codec ||
        rd_recording_number(self->database, "PRAGMA user_version") == RD_RECORDING_VERSION)
        return true;
    char *sql = rd_format("PRAGMA user_version = %d", RD_RECORDING_VERSION);
    bool done = execute(self, sql, error);
    free(sql);
    if (done)
        rd_log_note("%s is now of format version %d; what it already held stays uncompressed",
                    self->path, RD_RECORDING_VERSION);
    return done;
}

static void destroy(rd_recording_writer *self)
{
    rd_recording_disconnect(self->database);
    rd_claim_release(&self->claim);
    rd_codec_destroy(self->codec);
    free(self->path);
    free(self);
}

rd_recording_writer *rd_recording_writer_open(const char *path, bool compress, rd_error *error)
{
    rd_recording_writer *self = rd_allocate(1, sizeof *self);
    *self = (rd_recording_writer){.path = rd_copy_text(path),
                                  .claim.descriptor = -1,
                                  .codec = compress ? rd_codec_create() : NULL};
    if (take_file(self, error))
        self->database = rd_recording_connect(path, true, error);
    if (!self->database || !prepare(self, error) || !allow_compression(self, error)) {
        destroy(self);
        return NULL;
    }
    rd_claim_note_companions(&self->claim);
    return self;
}

static bool step(rd_recording_writer *self, sqlite3_stmt *statement, rd_error *error)
{
    bool done = sqlite3_step(statement) == SQLITE_DONE || fail(self, error);
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    return done;
}

bool rd_recording_writer_add(rd_recording_writer *self, const rd_record *record, rd_error *error)
{
    bool first = sqlite3_get_autocommit(self->database);
    if (first && !execute(self, "BEGIN IMMEDIATE", error))
        return false;
    if (first || strcmp(self->run_id, record->run_id) != 0) {
        memcpy(self->run_id, record->run_id, sizeof self->run_id);
        sqlite3_bind_text(self->add_run, 1, record->run_id, -1, SQLITE_STATIC);
        if (!step(self, self->add_run, error))
            return false;
    }
    sqlite3_stmt *add = self->add_message;
    sqlite3_bind_text(add, 1, record->run_id, -1, SQLITE_STATIC);
    sqlite3_bind_text(add, 2, record->topic, -1, SQLITE_STATIC);
    sqlite3_bind_int64(add, 3, (sqlite3_int64)record->sequence);
    if (record->is_gap)
        sqlite3_bind_int64(add, 4, (sqlite3_int64)record->last_sequence);
    sqlite3_bind_int64(add, 5, record->time);
    ProtobufCBinaryData row = {record->size, (uint8_t *)record->bytes};
    if (self->codec)
        row = rd_codec_compress(self->codec, record->bytes, record->size);
    sqlite3_bind_blob64(add, 6, row.data, row.len, SQLITE_STATIC);
    return step(self, add, error);
}

bool rd_recording_writer_commit(rd_recording_writer *self, rd_error *error)
{
    return sqlite3_get_autocommit(self->database) || execute(self, "COMMIT", error);
}

bool rd_recording_writer_is_locked_out(const rd_recording_writer *self)
{
    return self->is_locked_out;
}

/*
 * Left to itself, a checkpoint that meets a reader copies some pages and not others, after which
 * the file is malformed without its log. Interrupted here, it stops before the first page.
 */
static int give_up(void *database, __attribute__((unused)) int count)
{
    sqlite3_interrupt(database);
    return 0;
}

static int checkpoint(rd_recording_writer *self, int mode)
{
    sqlite3_busy_handler(self->database, give_up, self->database);
    int code = sqlite3_wal_checkpoint_v2(self->database, "main", mode, NULL, NULL);
    sqlite3_busy_timeout(self->database, LOCK_WAIT_MS);
    return code & 0xff;
}

bool rd_recording_writer_fold(rd_recording_writer *self, rd_error *error)
{
    /* A disk that fills half way through would leave the file malformed too. */
    sqlite3_int64 size = rd_recording_number(self->database, "PRAGMA page_count") *
                         rd_recording_number(self->database, "PRAGMA page_size");
    for (int waited = 0; waited < FOLD_WAIT_MS; waited += FOLD_STEP_MS) {
        if (!rd_claim_reserve(&self->claim, size, error))
            return false;
        int code = checkpoint(self, SQLITE_CHECKPOINT_FULL);
        if (code != SQLITE_BUSY && code != SQLITE_INTERRUPT)
            return code == SQLITE_OK || fail(self, error);
        rd_clock_sleep_until(rd_clock_monotonic() + FOLD_STEP_MS * RD_NS_PER_MS);
    }
    return rd_fail(error, "another program is using the file; let it finish, or close it");
}

rd_recording_place rd_recording_writer_follow(rd_recording_writer *self)
{
    rd_recording_place place = rd_claim_follow(&self->claim);
    if (place == RD_RECORDING_MOVED) {
        self->has_moved = true;
        free(self->path);
        self->path = rd_copy_text(self->claim.path);
    }
    return place;
}

const char *rd_recording_writer_path(const rd_recording_writer *self)
{
    return self->path;
}

void rd_recording_writer_close(rd_recording_writer *self)
{
    if (!self)
        return;
    sqlite3_exec(self->database, "ROLLBACK", NULL, NULL, NULL);
    rd_recording_place place = rd_recording_writer_follow(self);
    bool folded = place != RD_RECORDING_GONE && rd_recording_writer_fold(self, NULL);
    /* A reader keeps the log from being removed. Empty, it can harm no later file of this name. */
    if (folded)
        checkpoint(self, SQLITE_CHECKPOINT_TRUNCATE);
    sqlite3_db_config(self->database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, !folded, NULL);
    rd_recording_disconnect(self->database);
    self->database = NULL;
    if (place == RD_RECORDING_GONE || place == RD_RECORDING_WITHOUT_LOG)
        rd_claim_remove_companions(&self->claim);
    else if (folded && self->has_moved) /* SQLite clears up only under the name that it opened. */
        rd_recording_disconnect(rd_recording_connect(self->path, true, NULL));
    destroy(self);
}
