#include "recording/recording.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/staging.h"
#include "recording/file.h"

/* The header's two bytes that say that a file is in WAL mode. */
enum { JOURNAL_MODE_AT = 18, WAL_MODE = 2 };

#define LAYOUT                                                                                     \
    "PRAGMA page_size = 8192; PRAGMA application_id = %d; PRAGMA user_version = %d;"               \
    "CREATE TABLE runs (id INTEGER PRIMARY KEY, run_id TEXT NOT NULL UNIQUE);"                     \
    "CREATE TABLE messages (id INTEGER PRIMARY KEY, run INTEGER NOT NULL REFERENCES runs,"         \
    " topic TEXT NOT NULL, sequence INTEGER NOT NULL, lost_to INTEGER,"                            \
    " monotonic_time_ns INTEGER NOT NULL, envelope BLOB NOT NULL, UNIQUE (run, topic, sequence));" \
    "CREATE INDEX messages_in_order ON messages (run, monotonic_time_ns, topic);"

struct rd_recording_writer {
    char *path;
    int lock;
    sqlite3 *database;
    sqlite3_stmt *add_run, *add_message;
    char run_id[RD_RUN_ID_SIZE]; /* the last that was added in this transaction */
};

static uint8_t *empty_recording(sqlite3_int64 *size)
{
    sqlite3 *database = NULL;
    uint8_t *image = NULL;
    char *layout = rd_format(LAYOUT, RD_RECORDING_APPLICATION, RD_RECORDING_VERSION);
    if (sqlite3_open(":memory:", &database) == SQLITE_OK &&
        sqlite3_exec(database, layout, NULL, NULL, NULL) == SQLITE_OK)
        image = sqlite3_serialize(database, "main", size, 0);
    if (image)
        image[JOURNAL_MODE_AT] = image[JOURNAL_MODE_AT + 1] = WAL_MODE;
    sqlite3_close(database);
    free(layout);
    return image;
}

/* The file appears whole or not at all, so that a crash at any moment leaves one that opens. */
static bool create_if_absent(const char *path, rd_error *error)
{
    struct stat status;
    bool exists = stat(path, &status) == 0;
    if (exists && status.st_size > 0)
        return true;
    rd_staging staging;
    if (!rd_staging_begin(&staging, path, 0666, error))
        return false;
    /* The log of a deleted recording would be taken for this one's. */
    char *log = rd_format("%s-wal", staging.target);
    unlink(log);
    free(log);

    sqlite3_int64 size = 0;
    uint8_t *image = empty_recording(&size);
    bool written = image && fwrite(image, size, 1, staging.file) == 1;
    written = written ? rd_staging_commit(&staging, exists, error) : rd_fail_to_write(path, error);
    rd_staging_abandon(&staging);
    sqlite3_free(image);
    return written;
}

static bool take_lock(rd_recording_writer *self, rd_error *error)
{
    self->lock = open(self->path, O_RDWR | O_CLOEXEC);
    if (self->lock < 0)
        return rd_fail_to_write(self->path, error);
    if (flock(self->lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return rd_fail(error, "another program is recording to %s; stop it, or name another file",
                       self->path);
    return true;
}

static bool execute(rd_recording_writer *self, const char *sql, rd_error *error)
{
    return sqlite3_exec(self->database, sql, NULL, NULL, NULL) == SQLITE_OK ||
           rd_recording_fail(self->database, "write", self->path, error);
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
        return rd_recording_fail(self->database, "write", self->path, error);
    return execute(self,
                   "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                   "PRAGMA journal_size_limit = 67108864",
                   error);
}

rd_recording_writer *rd_recording_writer_open(const char *path, rd_error *error)
{
    rd_recording_writer *self = rd_allocate(1, sizeof *self);
    *self = (rd_recording_writer){.path = rd_copy_text(path), .lock = -1};
    if (create_if_absent(path, error) && take_lock(self, error))
        self->database = rd_recording_connect(path, true, error);
    if (self->database && prepare(self, error))
        return self;
    rd_recording_writer_close(self);
    return NULL;
}

static bool step(rd_recording_writer *self, sqlite3_stmt *statement, rd_error *error)
{
    bool done = sqlite3_step(statement) == SQLITE_DONE ||
                rd_recording_fail(self->database, "write", self->path, error);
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
    sqlite3_bind_blob64(add, 6, record->bytes, record->size, SQLITE_STATIC);
    return step(self, add, error);
}

bool rd_recording_writer_commit(rd_recording_writer *self, rd_error *error)
{
    return sqlite3_get_autocommit(self->database) || execute(self, "COMMIT", error);
}

void rd_recording_writer_close(rd_recording_writer *self)
{
    if (!self)
        return;
    rd_recording_disconnect(self->database);
    if (self->lock >= 0)
        close(self->lock);
    free(self->path);
    free(self);
}
