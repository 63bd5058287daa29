#include "recording/input.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/log.h"
#include "base/memory.h"
#include "proto/message.h"
#include "recording/file.h"
#include "recording/salvage.h"

enum { MAX_NOTED_GAPS = 20 };

static Rheodaq__V1__Envelope *unpack(const rd_record *record)
{
    return record ? rheodaq__v1__envelope__unpack(NULL, record->size, record->bytes) : NULL;
}

/* A logger may have left the topic progress out, but it always records the status. */
static void take_progress(rd_recorded_run *run, const rd_record *record, bool is_first)
{
    Rheodaq__V1__Envelope *envelope = unpack(record);
    if (!envelope)
        return;
    const Rheodaq__V1__Progress *progress = NULL;
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_PROGRESS)
        progress = envelope->progress;
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS) {
        progress = envelope->status->progress;
        run->has_end |= strcmp(envelope->status->state, "ended") == 0;
        is_first &= envelope->status->results == 0;
    }
    if (progress && progress->point > 0) {
        uint32_t done = progress->point - (strcmp(progress->activity, "done") != 0);
        run->point_count = progress->point_count;
        run->points_done = done > run->points_done ? done : run->points_done;
        if (is_first && envelope->sequence == 1)
            run->points_before = done;
    }
    rheodaq__v1__envelope__free_unpacked(envelope, NULL);
}

static void read_run(rd_recorded_run *run, rd_recording *recording)
{
    static const char *const TOPICS[] = {"status", "progress"};
    for (size_t i = 0; i < RD_COUNT(TOPICS); i++) {
        take_progress(run, rd_recording_find(recording, run->id, TOPICS[i], 1), true);
        take_progress(run, rd_recording_find_last(recording, run->id, TOPICS[i]), false);
    }
}

/* `serve --resume` carries on the latest programme of the file, at its first unfinished point. */
static void link_runs(rd_recording_input *self)
{
    const rd_recorded_run *latest = NULL;
    for (rd_recorded_run *run = self->runs; run < self->runs + self->run_count; run++) {
        bool resumes =
            latest && run->points_before > 0 && run->point_count == latest->point_count &&
            run->points_before == latest->points_done && latest->points_done < latest->point_count;
        run->first = resumes ? latest->first : run;
        self->runs[run->first - self->runs].last = run;
        latest = run->point_count ? run : latest;
    }
    for (rd_recorded_run *run = self->runs; run < self->runs + self->run_count; run++)
        run->last = run->first->last;
}

/* A run that is read by itself is only its own part of a programme. */
static void judge(rd_recorded_run *run, bool is_alone)
{
    if (is_alone)
        run->first = run->last = run;
    uint32_t held = run->last->points_done - run->first->points_before;
    int length = held < run->point_count ? snprintf(run->incomplete, sizeof run->incomplete,
                                                    "%u of %u points", held, run->point_count)
                                         : 0;
    if (!run->last->has_end)
        snprintf(run->incomplete + length, sizeof run->incomplete - length,
                 "%sthe run has no end in the recording", length ? "; " : "");
}

static void read_runs(rd_recording_input *self)
{
    for (self->run_count = 0; rd_recording_run(self->recording, self->run_count);)
        self->run_count++;
    free(self->runs);
    self->runs = rd_allocate(self->run_count + 1, sizeof *self->runs);
    for (size_t i = 0; i < self->run_count; i++) {
        self->runs[i].id = rd_recording_run(self->recording, i);
        read_run(&self->runs[i], self->recording);
    }
    link_runs(self);
    for (size_t i = 0; i < self->run_count; i++)
        judge(&self->runs[i], self->request.run_id);
}

void rd_recording_input_select(rd_recording_input *self)
{
    rd_recording_select(self->recording, self->request.run_id, "description");
    rd_recording_select_also(self->recording, "gap");
    for (size_t i = 0; i < self->request.prefix_count; i++)
        rd_recording_select_also(self->recording, self->request.prefixes[i]);
}

static bool is_sound(rd_recording_input *self)
{
    read_runs(self);
    rd_recording_input_select(self);
    const Rheodaq__V1__Envelope *envelope = NULL;
    while (rd_recording_next(self->recording, &envelope, NULL)) {
        if (!envelope || (self->request.proceed && !self->request.proceed(0)))
            return !rd_recording_is_damaged(self->recording);
        if (rd_envelope_has_hole(envelope))
            break;
    }
    return false;
}

static bool salvage(rd_recording_input *self, rd_error *error)
{
    const char *path = self->request.path;
    rd_recording_close(self->recording);
    sqlite3 *copy = rd_recording_salvage(path, self->request.proceed, error);
    self->recording = copy ? rd_recording_of(copy, path, error) : NULL;
    if (!self->recording)
        return false;
    read_runs(self);
    bool is_cut = !self->run_count || !self->runs[self->run_count - 1].has_end;
    rd_error_set(&self->damage,
                 "%s is damaged: %s, and only %lld messages can be read; for the rest, copy it "
                 "again, with its -wal file if it has one",
                 path, is_cut ? "its end is missing" : "parts of it are missing",
                 rd_recording_number(copy, "SELECT count(*) FROM messages WHERE lost_to IS NULL"));
    return self->run_count > 0 || rd_fail(error, "%s", self->damage.message);
}

/*
 * Where nothing can be written, neither can the index of a -wal file. SQLite keeps that in memory
 * for a connection that has the file to itself, which one without locks can claim.
 */
static sqlite3 *connect_without_writing(const char *path, int *code)
{
    sqlite3 *database = NULL;
    char *resolved = realpath(path, NULL); /* never taken for a URI */
    *code =
        sqlite3_open_v2(resolved ? resolved : "/", &database, SQLITE_OPEN_READONLY, "unix-none");
    free(resolved);
    if (*code == SQLITE_OK) {
        sqlite3_db_config(database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        sqlite3_db_config(database, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
        *code = sqlite3_exec(database, "PRAGMA locking_mode = EXCLUSIVE; PRAGMA schema_version",
                             NULL, NULL, NULL);
    }
    if (*code == SQLITE_OK &&
        rd_recording_number(database, "PRAGMA user_version") <= RD_RECORDING_VERSION)
        return database;
    sqlite3_close(database);
    return NULL;
}

/* SQLite reads the missing part of a last page as zeros. */
static bool ends_within_a_page(sqlite3 *database, const char *path)
{
    struct stat status;
    sqlite3_int64 page_size = rd_recording_number(database, "PRAGMA page_size");
    return page_size > 0 && stat(path, &status) == 0 && status.st_size % page_size != 0 &&
           !rd_recording_has_log(path);
}

bool rd_recording_input_open(rd_recording_input *self, const rd_recording_request *request,
                             rd_error *error)
{
    *self = (rd_recording_input){.request = *request};
    const char *path = request->path;
    sqlite3 *database = rd_recording_connect(path, false, error);
    int code = SQLITE_OK;
    if (!database && rd_recording_is_salvageable(path)) {
        /* Without a log there is nothing that the first attempt has not tried. */
        code = SQLITE_CORRUPT;
        if (rd_recording_has_log(path))
            database = connect_without_writing(path, &code);
    }
    if (!database && code != SQLITE_CORRUPT)
        return false;
    bool is_cut = database && ends_within_a_page(database, path);
    self->recording = database ? rd_recording_of(database, path, error) : NULL;
    if ((is_cut || !self->recording || !is_sound(self)) && !salvage(self, error))
        return false;
    return !request->run_id || rd_recording_check_run(self->recording, request->run_id, error) ||
           (*self->damage.message && rd_fail_at(error, "%s", self->damage.message));
}

void rd_recording_input_close(rd_recording_input *self)
{
    rd_recording_close(self->recording);
    free(self->runs);
}

const rd_recorded_run *rd_recording_input_run(const rd_recording_input *self, const char *run_id)
{
    static const rd_recorded_run NONE = {.id = "", .has_end = true, .first = &NONE, .last = &NONE};
    for (size_t i = 0; i < self->run_count; i++)
        if (strcmp(self->runs[i].id, run_id) == 0)
            return &self->runs[i];
    return &NONE;
}

static char *programme_note(const rd_recorded_run *self)
{
    uint32_t before = self->first->points_before, held = self->last->points_done - before;
    if (self != self->last)
        return rd_format("stopped before point %u, and its programme was resumed",
                         self->points_done + 1);
    if (held == self->point_count)
        return self == self->first
                   ? NULL
                   : rd_format("completes the programme: %u of %u points", held, held);
    if (before)
        return rd_format("resumed its programme at point %u: these are %u of %u points", before + 1,
                         held, self->point_count);
    return rd_format("did not finish its programme: %u of %u points", held, self->point_count);
}

char *rd_recorded_run_note(const rd_recorded_run *self)
{
    char *programme = programme_note(self), *note = NULL;
    if (!self->has_end && self == self->last)
        note = rd_format("run %s has no end in this file: it is still going, or recording stopped "
                         "before it did%s%s",
                         self->id, programme ? ". It " : "", programme ? programme : "");
    else if (programme)
        note = rd_format("run %s %s", self->id, programme);
    free(programme);
    return note;
}

static void note_gaps(rd_recording_input *self)
{
    size_t count = 0;
    const Rheodaq__V1__Envelope *envelope = NULL;
    rd_recording_select(self->recording, self->request.run_id, "gap");
    while (rd_recording_next(self->recording, &envelope, NULL) && envelope) {
        if (envelope->payload_case != RHEODAQ__V1__ENVELOPE__PAYLOAD_GAP ||
            ++count > MAX_NOTED_GAPS)
            continue;
        char *text = rd_gap_text(envelope->gap);
        rd_log_note("run %s: %s", envelope->run_id, text);
        free(text);
    }
    if (count > MAX_NOTED_GAPS)
        rd_log_note("there are %zu gaps in all; `export --topic gap` lists them", count);
}

void rd_recording_input_note(rd_recording_input *self)
{
    note_gaps(self);
    if (!self->run_count)
        rd_log_note("%s holds no run, and so has no end: if it is a copy, its -wal file was left "
                    "behind",
                    self->request.path);
    const char *wanted = self->request.run_id;
    for (const rd_recorded_run *run = self->runs; run < self->runs + self->run_count; run++) {
        char *note = !wanted || strcmp(wanted, run->id) == 0 ? rd_recorded_run_note(run) : NULL;
        if (note)
            rd_log_note("%s", note);
        free(note);
    }
}
