/*
 * SQLite reaches a row only through the pages above it, which may be the very ones that are lost,
 * and Debian's library lacks its recovery extension. So this reads the leaf pages one by one, as
 * https://www.sqlite.org/fileformat2.html describes them.
 */
#include "recording/salvage.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"
#include "proto/message.h"
#include "recording/compression.h"
#include "recording/file.h"
#include "recording/recording.h"

enum { PAGE_SIZE_AT = 16, VERSION_AT = 60 };
enum { MAX_PAGE = 65536, DISK_BLOCK = 4096, SECTOR = 512, LINK = 4 };
enum { TABLE_LEAF = 13, CELL_COUNT_AT = 3, LEAF_HEADER = 8, MAX_ROW = 1 << 28 };
enum { LOG_HEADER = 32, LOG_SALT_AT = 16, FRAME_HEADER = 24, FRAME_SALT_AT = 8, SALT = 8 };
enum { ID, RUN, TOPIC, SEQUENCE, LOST_TO, TIME, ENVELOPE, COLUMNS };

static const char LAYOUT[] =
    "PRAGMA journal_mode = OFF; BEGIN;"
    "CREATE TABLE frames (page INTEGER PRIMARY KEY, offset);"
    "CREATE TABLE runs (id INTEGER PRIMARY KEY, run_id TEXT UNIQUE);"
    "CREATE TABLE messages (id INTEGER PRIMARY KEY, run INTEGER, topic TEXT, sequence INTEGER,"
    " lost_to INTEGER, monotonic_time_ns INTEGER, envelope, UNIQUE (run, topic, sequence));"
    "CREATE INDEX messages_in_order ON messages (run, monotonic_time_ns, topic);";

/*
 * Messages are lost where a topic's numbers jump, or stop short of what the last status says. Each
 * gap goes at the earliest time that it can have: that of the next row to be followed by a lost
 * one.
 */
static const char ADD_GAPS[] =
    "CREATE TABLE edges (id INTEGER PRIMARY KEY, time);"
    "INSERT INTO edges SELECT id, monotonic_time_ns FROM messages"
    " WHERE id + 1 NOT IN (SELECT id FROM messages);"
    "CREATE TABLE numbers AS SELECT id, run, topic, sequence, coalesce(lost_to, sequence) AS last,"
    " monotonic_time_ns AS time FROM messages WHERE topic != '';"
    "INSERT INTO numbers SELECT NULL, run, topic, head + 1, head + 1, 1 << 62 FROM"
    " (SELECT run, topic, max(last) AS last, head(topic, (SELECT envelope FROM messages AS m"
    "   WHERE m.run = numbers.run AND m.topic = 'status' AND lost_to IS NULL"
    "   ORDER BY sequence DESC)) AS head FROM numbers GROUP BY run, topic) WHERE head > last;"
    "CREATE TABLE lost AS SELECT run, topic, first, sequence - 1 AS last, min(time - 1,"
    " 1 + max(since, coalesce((SELECT time FROM edges WHERE id >= after ORDER BY id), 0))) AS time"
    " FROM (SELECT run, topic, sequence, time, lag(last, 1, 0) OVER own + 1 AS first,"
    "  lag(id, 1, -1) OVER own AS after, lag(time, 1, 0) OVER own AS since FROM numbers"
    "  WINDOW own AS (PARTITION BY run, topic ORDER BY sequence)) WHERE sequence > first;"
    "UPDATE lost SET time = 0 WHERE first = 1;"
    "INSERT OR IGNORE INTO messages SELECT NULL, run, topic, first, last, time,"
    " gap(run_id, topic, first, last, time, (SELECT envelope FROM messages AS m"
    "  WHERE m.run = lost.run AND +m.topic = 'raw' AND lost_to IS NULL"
    "  AND monotonic_time_ns < time ORDER BY monotonic_time_ns DESC))"
    " FROM lost JOIN runs ON runs.id = run;"
    "COMMIT";

typedef struct {
    int file, log;
    size_t page_size;
    rd_codec *codec;
    sqlite3 *copy;
    sqlite3_stmt *add_frame, *find_frame, *add_run, *add_message;
    uint8_t leaf[MAX_PAGE], overflow[MAX_PAGE];
    uint8_t *row;
    size_t row_capacity;
} salvage;

/* Reading past its end gives zeros, and leaves `at` beyond `end`. */
typedef struct {
    const uint8_t *bytes;
    size_t at, end;
} cursor;

static uint64_t take_number(cursor *self, size_t size)
{
    uint64_t number = 0;
    for (; size > 0; size--, self->at++)
        number = number << 8 | (self->at < self->end ? self->bytes[self->at] : 0);
    return number;
}

static uint64_t number_at(const uint8_t *bytes, size_t at, size_t size)
{
    return take_number(&(cursor){bytes, at, at + size}, size);
}

static uint64_t take_varint(cursor *self)
{
    uint64_t number = 0;
    for (int i = 0; i < 8; i++) {
        uint64_t byte = take_number(self, 1);
        number = number << 7 | (byte & 0x7f);
        if (byte < 0x80)
            return number;
    }
    return number << 8 | take_number(self, 1);
}

static bool is_noisy(const uint8_t *bytes, size_t size)
{
    size_t kinds = 0;
    for (size_t i = 0; i < size; i++)
        kinds += !memchr(bytes, bytes[i], i);
    return kinds > size / 8;
}

/* A gate that is low also gives zeros, but not for just the length of a block, and after noise. */
bool rd_envelope_has_hole(const Rheodaq__V1__Envelope *envelope)
{
    enum { BEFORE = 64, STRAY_ZEROS = 8 };
    if (envelope->payload_case != RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW)
        return false;
    const ProtobufCBinaryData counts = envelope->raw->counts;
    for (size_t at = BEFORE; at < counts.len; at += DISK_BLOCK / 2) {
        size_t first = at;
        while (at < counts.len && !counts.data[at])
            at++;
        while (first > 0 && !counts.data[first - 1])
            first--;
        size_t length = at - first + LINK;
        if (length >= DISK_BLOCK && length % DISK_BLOCK <= LINK + STRAY_ZEROS && first >= BEFORE &&
            is_noisy(counts.data + first - BEFORE, BEFORE))
            return true;
    }
    return false;
}

static bool step(sqlite3_stmt *statement)
{
    bool done = sqlite3_step(statement) == SQLITE_DONE;
    sqlite3_reset(statement);
    return done;
}

/* Frames with another salt are left from before the log's last restart. */
static bool list_frames(salvage *self)
{
    uint8_t header[LOG_HEADER], frame[FRAME_HEADER];
    if (pread(self->log, header, sizeof header, 0) != sizeof header)
        return true;
    const off_t stride = FRAME_HEADER + (off_t)self->page_size;
    for (off_t at = LOG_HEADER; pread(self->log, frame, 1, at + stride - 1) == 1 &&
                                pread(self->log, frame, sizeof frame, at) == sizeof frame &&
                                memcmp(frame + FRAME_SALT_AT, header + LOG_SALT_AT, SALT) == 0;
         at += stride) {
        sqlite3_bind_int64(self->add_frame, 1, (sqlite3_int64)number_at(frame, 0, LINK));
        sqlite3_bind_int64(self->add_frame, 2, at + FRAME_HEADER);
        if (!step(self->add_frame))
            return false;
    }
    return true;
}

/* Returns how much of the page there is. The log has the later version of a page. */
static size_t read_page(salvage *self, uint64_t page, uint8_t *bytes)
{
    sqlite3_bind_int64(self->find_frame, 1, (sqlite3_int64)page);
    ssize_t size =
        sqlite3_step(self->find_frame) == SQLITE_ROW
            ? pread(self->log, bytes, self->page_size, sqlite3_column_int64(self->find_frame, 0))
            : pread(self->file, bytes, self->page_size, (off_t)((page - 1) * self->page_size));
    sqlite3_reset(self->find_frame);
    return size > 0 ? (size_t)size : 0;
}

/* Gathers a cell's row from the leaf and from the chain of pages that it overflows to. */
static bool gather_row(salvage *self, cursor *cell, size_t size)
{
    size_t most = self->page_size - 35, least = (self->page_size - 12) * 32 / 255 - 23;
    size_t room = self->page_size - LINK;
    size_t done = size <= most ? size : least + (size - least) % room;
    done = done <= most ? done : least;
    if (size == 0 || size > MAX_ROW || cell->at + done + (done < size ? LINK : 0) > cell->end)
        return false;
    self->row = rd_reserve(self->row, &self->row_capacity, size, 1);
    memcpy(self->row, cell->bytes + cell->at, done);
    cell->at += done;
    for (uint64_t next = take_number(cell, LINK); done < size;) {
        size_t part = size - done < room ? size - done : room;
        if (!next || read_page(self, next, self->overflow) < LINK + part)
            return false;
        memcpy(self->row + done, self->overflow + LINK, part);
        done += part;
        next = number_at(self->overflow, 0, LINK);
        if (done == size && next)
            return false;
    }
    return true;
}

/* False unless the row has the columns of `messages`, whose numbers are never negative. */
static bool bind_row(sqlite3_stmt *add, cursor *row, uint64_t numbers[COLUMNS])
{
    enum { ONE = 9, BLOB = 12 };
    static const uint8_t SIZES[BLOB] = {0, 1, 2, 3, 4, 6, 8, 8};
    cursor types = *row;
    row->at = types.end = take_varint(&types);
    if (types.end > row->end)
        return false;
    for (int column = ID; column < COLUMNS; column++) {
        uint64_t type = take_varint(&types), size = type < BLOB ? SIZES[type] : (type - BLOB) / 2;
        if (size > row->end - row->at || (type >= BLOB) != (column == TOPIC || column == ENVELOPE))
            return false;
        const uint8_t *bytes = row->bytes + row->at;
        numbers[column] = type >= BLOB ? size : type == ONE ? 1 : number_at(bytes, 0, size);
        row->at += size;
        if (column == TOPIC)
            sqlite3_bind_text(add, column + 1, (const char *)bytes, (int)size, SQLITE_STATIC);
        else if (column == ENVELOPE)
            sqlite3_bind_blob(add, column + 1, bytes, (int)size, SQLITE_STATIC);
        else if (type == 0)
            sqlite3_bind_null(add, column + 1);
        else
            sqlite3_bind_int64(add, column + 1, (sqlite3_int64)numbers[column]);
    }
    return types.at == types.end && row->at == row->end;
}

/* Passes over a cell that is no whole message. Fails only if the copy cannot be written. */
static bool copy_cell(salvage *self, cursor cell)
{
    uint64_t size = take_varint(&cell), id = take_varint(&cell), numbers[COLUMNS];
    if (id >> 62 || !gather_row(self, &cell, size) ||
        !bind_row(self->add_message, &(cursor){self->row, 0, size}, numbers))
        return true;
    Rheodaq__V1__Envelope *envelope =
        rd_codec_unpack(self->codec, self->row + size - numbers[ENVELOPE], numbers[ENVELOPE]);
    bool ok = true;
    if (envelope && *envelope->run_id && !rd_envelope_has_hole(envelope)) {
        sqlite3_bind_int64(self->add_message, ID + 1, (sqlite3_int64)id);
        sqlite3_bind_int64(self->add_run, 1, (sqlite3_int64)numbers[RUN]);
        sqlite3_bind_text(self->add_run, 2, envelope->run_id, -1, SQLITE_STATIC);
        ok = step(self->add_run) && step(self->add_message);
    }
    rheodaq__v1__envelope__free_unpacked(envelope, NULL);
    return ok;
}

static bool copy_page(salvage *self, uint64_t page)
{
    const uint8_t *leaf = self->leaf;
    size_t size = read_page(self, page, self->leaf);
    if (size < LEAF_HEADER || *leaf != TABLE_LEAF)
        return true;
    size_t list_end = LEAF_HEADER + 2 * number_at(leaf, CELL_COUNT_AT, 2);
    for (size_t at = LEAF_HEADER; at < list_end && at + 2 <= size; at += 2) {
        /* No cell begins with a zero. One that does lies in a hole, which may begin in another. */
        size_t above = at > LEAF_HEADER ? number_at(leaf, at - 2, 2) : size;
        bool borders_hole = above < size && !leaf[above];
        if (!borders_hole && !copy_cell(self, (cursor){leaf, number_at(leaf, at, 2), size}))
            return false;
    }
    return true;
}

static Rheodaq__V1__Envelope *unpack(sqlite3_context *call, sqlite3_value *value)
{
    const uint8_t *bytes = sqlite3_value_blob(value);
    return rd_codec_unpack(sqlite3_user_data(call), bytes, sqlite3_value_bytes(value));
}

/* head(topic, status): the topic's last number. */
static void sql_head(sqlite3_context *call, __attribute__((unused)) int count,
                     sqlite3_value **arguments)
{
    Rheodaq__V1__Envelope *envelope = unpack(call, arguments[1]);
    if (envelope && envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS)
        for (size_t i = 0; i < envelope->status->n_heads; i++)
            if (strcmp(envelope->status->heads[i]->topic,
                       (const char *)sqlite3_value_text(arguments[0])) == 0)
                sqlite3_result_int64(call, (sqlite3_int64)envelope->status->heads[i]->sequence);
    rheodaq__v1__envelope__free_unpacked(envelope, NULL);
}

/* gap(run_id, topic, first, last, time, the counts before it): its envelope. */
static void sql_gap(sqlite3_context *call, __attribute__((unused)) int count,
                    sqlite3_value **arguments)
{
    Rheodaq__V1__Gap gap = RHEODAQ__V1__GAP__INIT;
    gap.lost_topic = (char *)sqlite3_value_text(arguments[1]);
    gap.first_sequence = sqlite3_value_int64(arguments[2]);
    gap.last_sequence = sqlite3_value_int64(arguments[3]);
    gap.reason = "the file is damaged";
    Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT,
                          *before = unpack(call, arguments[5]);
    envelope.run_id = (char *)sqlite3_value_text(arguments[0]);
    envelope.monotonic_time_ns = sqlite3_value_int64(arguments[4]);
    envelope.payload_case = RHEODAQ__V1__ENVELOPE__PAYLOAD_GAP;
    envelope.gap = &gap;
    if (before && before->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW)
        envelope.first_scan = before->first_scan + before->raw->scan_count;
    rheodaq__v1__envelope__free_unpacked(before, NULL);
    ProtobufCBinaryData packed = rd_message_pack(&envelope.base);
    sqlite3_result_blob64(call, packed.data, packed.len, free);
}

static bool prepare(salvage *self)
{
    if (sqlite3_open("", &self->copy) != SQLITE_OK)
        return false;
    sqlite3 *copy = self->copy;
    sqlite3_create_function(copy, "head", 2, SQLITE_UTF8, self->codec, sql_head, NULL, NULL);
    sqlite3_create_function(copy, "gap", 6, SQLITE_UTF8, self->codec, sql_gap, NULL, NULL);
    return sqlite3_exec(copy, LAYOUT, NULL, NULL, NULL) == SQLITE_OK &&
           rd_recording_prepare(copy, "REPLACE INTO frames VALUES (?, ?)", &self->add_frame) &&
           rd_recording_prepare(copy, "SELECT offset FROM frames WHERE page = ?",
                                &self->find_frame) &&
           rd_recording_prepare(copy, "INSERT OR IGNORE INTO runs VALUES (?, ?)", &self->add_run) &&
           rd_recording_prepare(copy, "INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?, ?, ?, ?)",
                                &self->add_message);
}

static bool copy_pages(salvage *self, bool (*proceed)(double done), rd_error *error)
{
    uint8_t size[2];
    if (pread(self->file, size, sizeof size, PAGE_SIZE_AT) != sizeof size)
        return rd_fail(error, "%s", strerror(errno));
    self->page_size = number_at(size, 0, 2) == 1 ? MAX_PAGE : number_at(size, 0, 2);
    if (self->page_size < SECTOR)
        return rd_fail(error, "its header is damaged too; copy it again");
    sqlite3_stmt *later = NULL; /* the pages that only the log has */
    bool ok = prepare(self) && list_frames(self) &&
              rd_recording_prepare(self->copy, "SELECT page FROM frames WHERE page > ?", &later);
    uint64_t count = (lseek(self->file, 0, SEEK_END) + self->page_size - 1) / self->page_size;
    for (uint64_t page = 2; ok && page <= count; page++) {
        if (proceed && !proceed(0))
            return rd_fail(error, "interrupted");
        ok = copy_page(self, page);
    }
    sqlite3_bind_int64(later, 1, (sqlite3_int64)count);
    while (ok && sqlite3_step(later) == SQLITE_ROW)
        ok = copy_page(self, sqlite3_column_int64(later, 0));
    return (ok && sqlite3_exec(self->copy, ADD_GAPS, NULL, NULL, NULL) == SQLITE_OK) ||
           rd_fail(error, "%s; set TMPDIR to a folder with room for a copy of it",
                   sqlite3_errmsg(self->copy));
}

bool rd_recording_is_salvageable(const char *path)
{
    uint8_t version[4];
    int file = rd_file_is_recording(path) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (file < 0)
        return false;
    bool known = pread(file, version, sizeof version, VERSION_AT) == sizeof version &&
                 number_at(version, 0, sizeof version) <= RD_RECORDING_VERSION;
    close(file);
    return known;
}

sqlite3 *rd_recording_salvage(const char *path, bool (*proceed)(double done), rd_error *error)
{
    char *log = rd_recording_log_name(path);
    salvage *self = rd_allocate(1, sizeof *self);
    self->codec = rd_codec_create();
    self->log = open(log, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    self->file = open(path, O_RDONLY | O_CLOEXEC);
    sqlite3 *copy = NULL;
    if (copy_pages(self, proceed, error)) {
        copy = self->copy;
    } else {
        rd_error_prefix(error, "%s is damaged, and cannot be salvaged", path);
        rd_recording_disconnect(self->copy);
    }
    if (self->file >= 0)
        close(self->file);
    if (self->log >= 0)
        close(self->log);
    rd_codec_destroy(self->codec);
    free(self->row);
    free(self);
    free(log);
    return copy;
}
