#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "cli/remote.h"
#include "cli/signals.h"
#include "transport/recorder.h"

typedef struct {
    rd_follower *follower;
    rd_recorder *recorder;
    bool until_end;
    char run_id[RD_RUN_ID_SIZE]; /* the last that the recorder was given */
    uint64_t messages, gaps;
} logger;

/* Has the follower go on from where the file's copy of the run ends. */
static bool resume(logger *self, rd_error *error)
{
    rd_recording *file = rd_recorder_borrow(self->recorder);
    bool resumed = !file || rd_follower_resume(self->follower, file, self->run_id, error);
    rd_recorder_give_back(self->recorder);
    return resumed;
}

static bool file_has_run(logger *self, const char *run_id)
{
    rd_recording *file = rd_recorder_borrow(self->recorder);
    bool found = file && rd_recording_next_head(file, run_id, "");
    rd_recorder_give_back(self->recorder);
    return found;
}

static bool open_file(logger *self, const char *path, bool compress, rd_error *error)
{
    self->recorder = rd_recorder_create(path, compress, NULL, NULL, error);
    if (!self->recorder)
        return false;
    const rd_recording *file = rd_recorder_borrow(self->recorder);
    for (size_t i = 0; file && rd_recording_run(file, i); i++)
        memcpy(self->run_id, rd_recording_run(file, i), sizeof self->run_id);
    rd_recorder_give_back(self->recorder);
    return !*self->run_id || resume(self, error);
}

static void note_gap(const Rheodaq__V1__Gap *gap)
{
    char *text = rd_gap_text(gap);
    rd_log_note("%s", text);
    free(text);
}

static void nap(void)
{
    rd_clock_sleep_until(rd_clock_monotonic() + RD_NS_PER_MS);
}

static void count(logger *self, const rd_arrival *message)
{
    const rd_record *record = &message->packet->record;
    if (strcmp(record->run_id, self->run_id) != 0)
        rd_log_info("new run %s", record->run_id);
    memcpy(self->run_id, record->run_id, sizeof self->run_id);
    if (record->is_gap)
        note_gap(message->envelope->gap);
    self->gaps += record->is_gap;
    self->messages += !record->is_gap;
}

static bool take(logger *self, const rd_arrival *message, rd_error *error)
{
    const char *run_id = message->packet->record.run_id;
    /* A file that has served several servers in turn may hold this run's beginning. */
    if (strcmp(run_id, self->run_id) != 0 && file_has_run(self, run_id)) {
        memcpy(self->run_id, run_id, sizeof self->run_id);
        return resume(self, error);
    }
    if (rd_recorder_add(self->recorder, message->packet))
        count(self, message);
    else if (!*self->run_id)
        memcpy(self->run_id, run_id, sizeof self->run_id);
    /* What the stream drops meanwhile is healed. */
    while (rd_recorder_is_behind(self->recorder))
        nap();

    const Rheodaq__V1__Envelope *envelope = message->envelope;
    bool is_last = envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS &&
                   strcmp(envelope->status->state, "ended") == 0;
    if (is_last)
        rd_recorder_flush(self->recorder, true);
    while (!rd_recorder_is_flushed(self->recorder))
        nap();
    if (!rd_recorder_resume(self->recorder))
        return true;
    /* A logger that is to end with its run must not wait for a server that has already gone. */
    if (is_last && self->until_end && !rd_follower_connect(self->follower, RD_FROM_START, error))
        return rd_fail_at(error, "the recording ends early");
    return resume(self, error);
}

static bool log_messages(logger *self, const rd_arguments *arguments, rd_error *error)
{
    rd_signals_catch();
    rd_log_info("recording to %s", rd_argument(arguments, "output"));
    const rd_arrival *message;
    while ((message = rd_remote_next(self->follower, arguments)))
        if (!take(self, message, error))
            return false;
    if (rd_follower_is_behind(self->follower))
        rd_log_note("the file is behind the server; give the same command again to catch up");
    return true;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    const char *path = rd_argument(arguments, "output");
    if (!path || !*path) {
        rd_error_set(error, "name the recording with --output FILE");
        return RD_EXIT_USAGE;
    }
    /* The description gives the rest its meaning, and the status tells whether the run is whole. */
    rd_topics chosen = rd_remote_topics(arguments, (rd_topics){0});
    rd_topics needed = {(const char *[]){"description", "status"}, 2};
    logger self = {.follower = rd_remote_follower(arguments, chosen, needed, error),
                   .until_end = rd_argument(arguments, "until-end")};
    bool ok = self.follower && rd_follower_connect(self.follower, RD_FROM_START, error) &&
              open_file(&self, path, rd_argument(arguments, "compress"), error) &&
              log_messages(&self, arguments, error);
    ok = rd_recorder_close(self.recorder, ok ? error : NULL) && ok;
    rd_follower_destroy(self.follower);
    if (ok)
        rd_log_info("added %" PRIu64 " messages and %" PRIu64 " gap records to %s", self.messages,
                    self.gaps, path);
    return ok ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static const rd_option OPTIONS[] = {
    {"output", "FILE", "the recording; one that exists is carried on"},
    {"compress", NULL, "compress it, without loss"},
    {"topic", "PREFIX", "record only these topics, the description and the status"},
    RD_OPTION_UNTIL_END,
    RD_OPTIONS_KEYS,
    RD_OPTION_STREAM,
    {0},
};

const rd_command rd_command_record = {
    .name = "record",
    .operands = "[SERVER] --output FILE",
    .max_operands = 1,
    .summary = "Log a server's run from its start, here or from another machine",
    .example = "rheodaq record tcp://127.0.0.1:5570 --output run.rheodaq",
    .options = OPTIONS,
    .run = run,
};
