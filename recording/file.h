/* What the reader and the writer of recordings share. */
#pragma once

#include <sqlite3.h>

#include "base/error.h"

enum { RD_RECORDING_APPLICATION = 0x52444151 /* "RDAQ" */ };
/* Only a file with compressed rows is of the latest version, so that any other suits any reader. */
enum { RD_RECORDING_PLAIN_VERSION = 1, RD_RECORDING_VERSION = 2 };

/* Connects to an existing file. Leaves it untouched unless it is a recording that we can read. */
sqlite3 *rd_recording_connect(const char *path, bool to_write, rd_error *error);

/* The name of its -wal file, to free(), and whether that holds anything. */
char *rd_recording_log_name(const char *path);
bool rd_recording_has_log(const char *path);

bool rd_recording_prepare(sqlite3 *database, const char *sql, sqlite3_stmt **statement);
/* The first value that a query gives; -1 if it fails. */
sqlite3_int64 rd_recording_number(sqlite3 *database, const char *sql);
void rd_recording_disconnect(sqlite3 *database);

/* Fails with the connection's last error. `verb` is "read" or "write". */
bool rd_recording_fail(sqlite3 *database, const char *verb, const char *path, rd_error *error);
