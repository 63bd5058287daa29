#include "recording/file.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "recording/recording.h"

enum { HEADER_SIZE = 100, VERSION_AT = 60, APPLICATION_AT = 68, BUSY_MS = 5000 };

static uint32_t header_word(const uint8_t *header, size_t offset)
{
    uint32_t word;
    memcpy(&word, header + offset, sizeof word);
    return be32toh(word);
}

static bool is_ours(const uint8_t *header)
{
    return memcmp(header, "SQLite format 3", 16) == 0 &&
           header_word(header, APPLICATION_AT) == RD_RECORDING_APPLICATION;
}

bool rd_file_is_recording(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    uint8_t header[HEADER_SIZE];
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return false;
    bool whole = read(descriptor, header, sizeof header) == sizeof header;
    close(descriptor);
    return whole && is_ours(header);
}

bool rd_recording_fail(sqlite3 *database, const char *verb, const char *path, rd_error *error)
{
    int code = sqlite3_errcode(database) & 0xff, cause = sqlite3_system_errno(database);
    const char *mend = "check the disk and the permissions of the file and its folder";
    if (code == SQLITE_BUSY)
        return rd_fail(error,
                       "cannot %s %s: another program holds it locked; end that program's "
                       "transaction, or close it",
                       verb, path);
    if (code == SQLITE_FULL || (code == SQLITE_IOERR && strcmp(verb, "write") == 0))
        mend = "free some space, or choose another disk";
    else if (code == SQLITE_CORRUPT || code == SQLITE_ERROR || code == SQLITE_NOTADB)
        mend = "`rheodaq export` gives what can be read; record to a new file";
    bool has_cause = cause && (code == SQLITE_IOERR || code == SQLITE_CANTOPEN);
    return rd_fail(error, "cannot %s %s: %s; %s", verb, path,
                   has_cause ? strerror(cause) : sqlite3_errmsg(database), mend);
}

bool rd_recording_prepare(sqlite3 *database, const char *sql, sqlite3_stmt **statement)
{
    return sqlite3_prepare_v2(database, sql, -1, statement, NULL) == SQLITE_OK;
}

sqlite3_int64 rd_recording_number(sqlite3 *database, const char *sql)
{
    sqlite3_stmt *query = NULL;
    bool found = rd_recording_prepare(database, sql, &query) && sqlite3_step(query) == SQLITE_ROW;
    sqlite3_int64 number = found ? sqlite3_column_int64(query, 0) : -1;
    sqlite3_finalize(query);
    return number;
}

void rd_recording_disconnect(sqlite3 *database)
{
    for (sqlite3_stmt *statement; database && (statement = sqlite3_next_stmt(database, NULL));)
        sqlite3_finalize(statement);
    sqlite3_close(database);
}

static bool check_version(sqlite3_int64 version, const char *path, rd_error *error)
{
    if (version <= RD_RECORDING_VERSION)
        return true;
    return rd_fail(error,
                   "%s is a recording of format version %lld, and this program knows only those "
                   "up to %d; use a newer rheodaq",
                   path, version, RD_RECORDING_VERSION);
}

/* Through SQLite's own descriptor: closing another would drop this process's locks on the file. */
static bool check_header(sqlite3 *database, const char *path, rd_error *error)
{
    uint8_t header[HEADER_SIZE];
    sqlite3_file *file = NULL;
    sqlite3_file_control(database, "main", SQLITE_FCNTL_FILE_POINTER, (void *)&file);
    if (file->pMethods->xRead(file, header, sizeof header, 0) != SQLITE_OK || !is_ours(header))
        return rd_fail(error,
                       "%s is not a rheodaq recording, and is left as it is; name a file that "
                       "`record` or `serve --record` writes",
                       path);
    return check_version(header_word(header, VERSION_AT), path, error);
}

static char *make_uri(const char *path, const char *options)
{
    sqlite3_str *uri = sqlite3_str_new(NULL);
    sqlite3_str_appendall(uri, *path == '/' ? "file://" : "file:./");
    for (const char *c = path; *c; c++)
        sqlite3_str_appendf(uri, strchr("%?#", *c) || *c & 0x80 ? "%%%02x" : "%c", *c & 0xff);
    sqlite3_str_appendall(uri, options);
    return sqlite3_str_finish(uri);
}

static sqlite3 *connect_with(const char *path, const char *options, rd_error *error)
{
    sqlite3 *database = NULL;
    char *uri = make_uri(path, options);
    /* Even a reader asks to write, where it may, so that it can clear away the -wal file. */
    int code = sqlite3_open_v2(uri, &database, SQLITE_OPEN_READWRITE | SQLITE_OPEN_URI, NULL);
    sqlite3_free(uri);
    bool fit = code == SQLITE_OK ? check_header(database, path, error)
                                 : rd_recording_fail(database, "read", path, error);
    if (fit) {
        sqlite3_busy_timeout(database, BUSY_MS);
        sqlite3_db_config(database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        sqlite3_db_config(database, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
        sqlite3_db_config(database, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
        /* The write-ahead log may hold a later version than the header. */
        sqlite3_int64 version = rd_recording_number(database, "PRAGMA user_version");
        fit = version < 0 ? rd_recording_fail(database, "read", path, error)
                          : check_version(version, path, error);
    }
    if (!fit) {
        sqlite3_close(database);
        return NULL;
    }
    sqlite3_db_config(database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    return database;
}

char *rd_recording_log_name(const char *path)
{
    char *resolved = realpath(path, NULL), *log = rd_format("%s-wal", resolved ? resolved : path);
    free(resolved);
    return log;
}

bool rd_recording_has_log(const char *path)
{
    char *log = rd_recording_log_name(path);
    struct stat status;
    bool found = stat(log, &status) == 0 && status.st_size > 0;
    free(log);
    return found;
}

sqlite3 *rd_recording_connect(const char *path, bool to_write, rd_error *error)
{
    struct stat status;
    bool exists = stat(path, &status) == 0;
    if (!exists || !S_ISREG(status.st_mode)) {
        rd_error_set(error, "cannot open %s: %s; name a recording", path,
                     exists ? "it is not a plain file" : strerror(errno));
        return NULL;
    }
    sqlite3 *database = connect_with(path, "", error);
    /* A full or read-only disk has no room for the log's index, which a finished file can spare. */
    if (!database && !to_write && !rd_recording_has_log(path))
        database = connect_with(path, "?immutable=1", error);
    return database;
}

bool rd_recording_make_whole(const char *path)
{
    if (rd_recording_has_log(path))
        rd_recording_disconnect(rd_recording_connect(path, false, NULL));
    return !rd_recording_has_log(path);
}
