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

/* One that is replaced before it has finished a point does not count. */
static void leave_programme(rd_recorded_run *run)
{
    if (run->points_done > 0) {
        run->other_points += run->point_count;
        run->missed_points += run->point_count - run->points_done;
    }
    run->points_done = run->point_count = 0;
}

static void take_progress(rd_recorded_run *run, const Rheodaq__V1__Progress *progress,
                          bool is_first)
{
    if (!progress || !progress->point || progress->point > progress->point_count)
        return;
    uint32_t done = progress->point - (strcmp(progress->activity, "done") != 0);
    if (done < run->points_done || progress->point_count != run->point_count)
        leave_programme(run);
    if (!run->first_point_count) {
        run->first_point_count = progress->point_count;
        run->points_before = is_first && !run->was_handed_a_programme ? done : 0;
    }
    run->points_done = done;
    run->point_count = progress->point_count;
}

static void take(rd_recorded_run *run, const Rheodaq__V1__Envelope *envelope)
{
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_PROGRESS) {
        take_progress(run, envelope->progress, envelope->sequence == 1);
    } else if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS) {
        const Rheodaq__V1__Status *status = envelope->status;
        run->has_end |= strcmp(status->state, "ended") == 0;
        take_progress(run, status->progress, envelope->sequence == 1 && status->results == 0);
    } else if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_EVENT) {
        run->missed_points += strcmp(envelope->event->kind, "skipped") == 0;
        if (strcmp(envelope->event->kind, "programme") == 0) {
            leave_programme(run);
            run->was_handed_a_programme = true;
        }
    }
}

/* A topic's message that is next to be taken; its `envelope` is NULL after the last. */
typedef struct {
    const char *topic;
    bool needs_only_ends;
    uint64_t sequence;
    Rheodaq__V1__Envelope *envelope;
} cursor;

static void advance(cursor *self, rd_recording *recording, const char *run_id)
{
    const rd_record *record =
        self->needs_only_ends && self->sequence
            ? rd_recording_find_last(recording, run_id, self->topic)
            : rd_recording_find(recording, run_id, self->topic, self->sequence + 1);
    rheodaq__v1__envelope__free_unpacked(self->envelope, NULL);
    self->envelope = record && record->sequence > self->sequence ? unpack(record) : NULL;
    self->sequence = record ? record->sequence : 0;
}

/* A logger may have left the topic progress out, but it always records the status. */
static void read_run(rd_recorded_run *run, rd_recording *recording)
{
    bool has_progress = rd_recording_find(recording, run->id, "progress", 1);
    cursor cursors[] = {{"status", has_progress}, {"progress"}, {"event"}};
    for (size_t i = 0; i < RD_COUNT(cursors); i++)
        advance(&cursors[i], recording, run->id);
    for (;;) {
        cursor *next = NULL;
        for (cursor *each = cursors; each < cursors + RD_COUNT(cursors); each++)
            if (each->envelope &&
                (!next || each->envelope->monotonic_time_ns < next->envelope->monotonic_time_ns))
                next = each;
        if (!next)
            return;
        take(run, next->envelope);
        advance(next, recording, run->id);
    }
}

/* `serve --resume` carries on the latest programme of the file, at its first unfinished point. */
static void link_runs(rd_recording_input *self)
{
    const rd_recorded_run *latest = NULL;
    for (rd_recorded_run *run = self->runs; run < self->runs + self->run_count; run++) {
        bool resumes =
            latest && run->points_before > 0 && run->first_point_count == latest->point_count &&
            run->points_before == latest->points_done && latest->points_done < latest->point_count;
        run->first = resumes ? latest->first : run;
        self->runs[run->first - self->runs].last = run;
        latest = run->point_count ? run : latest;
    }
    for (rd_recorded_run *run = self->runs; run < self->runs + self->run_count; run++)
        run->last = run->first->last;
}

typedef struct {
    uint32_t held, planned;
    bool has_several; /* programmes */
} tally;

/* Of all the runs that belong with this one. */
static tally count_points(const rd_recorded_run *run)
{
    tally sum = {run->last->points_done, run->last->point_count};
    uint32_t lacking = run->first->points_before;
    for (const rd_recorded_run *part = run->first; part <= run->last; part++) {
        if (part->first != run->first)
            continue;
        sum.held += part->other_points;
        sum.planned += part->other_points;
        sum.has_several |= part->other_points > 0;
        lacking += part->missed_points;
    }
    sum.held = sum.held > lacking ? sum.held - lacking : 0;
    return sum;
}

static void judge(rd_recorded_run *run)
{
    tally sum = count_points(run);
    int length = sum.held < sum.planned ? snprintf(run->incomplete, sizeof run->incomplete,
                                                   "%u of %u points", sum.held, sum.planned)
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
    /* A run that is read by itself is only its own part of a programme. */
    for (size_t i = 0; self->request.run_id && i < self->run_count; i++)
        self->runs[i].first = self->runs[i].last = &self->runs[i];
    for (size_t i = 0; i < self->run_count; i++)
        judge(&self->runs[i]);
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
    uint32_t before = self->first->points_before;
    tally sum = count_points(self);
    if (self != self->last)
        return rd_format("stopped before point %u, and its programme was resumed",
                         self->points_done + 1);
    if (sum.held == sum.planned)
        return self == self->first
                   ? NULL
                   : rd_format("completes the programme: %u of %u points", sum.held, sum.held);
    if (before)
        return rd_format("resumed its programme at point %u: these are %u of %u points", before + 1,
                         sum.held, sum.planned);
    const char *how = sum.has_several                         ? "has only part of its programmes"
                      : self->points_done < self->point_count ? "did not finish its programme"
                                                              : "skipped part of its programme";
    return rd_format("%s: %u of %u points", how, sum.held, sum.planned);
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
