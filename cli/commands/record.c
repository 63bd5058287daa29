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
    rd_recording *earlier; /* the file as it was at the start */
    char run_id[RD_RUN_ID_SIZE];
    uint64_t messages, gaps;
} logger;

static bool open_file(logger *self, const char *path, rd_error *error)
{
    self->recorder = rd_recorder_create(path, error);
    self->earlier = self->recorder ? rd_recording_open(path, error) : NULL;
    if (!self->earlier)
        return false;
    for (size_t i = 0; rd_recording_run(self->earlier, i); i++)
        memcpy(self->run_id, rd_recording_run(self->earlier, i), sizeof self->run_id);
    return !*self->run_id || rd_follower_resume(self->follower, self->earlier, self->run_id, error);
}

static void note_gap(const Rheodaq__V1__Gap *gap)
{
    char *text = rd_gap_text(gap);
    rd_log_note("%s", text);
    free(text);
}

static bool take(logger *self, const rd_arrival *message, rd_error *error)
{
    const rd_record *record = &message->packet->record;
    if (strcmp(record->run_id, self->run_id) != 0) {
        memcpy(self->run_id, record->run_id, sizeof self->run_id);
        /* A file that has served several servers in turn may hold this run's beginning. */
        if (rd_recording_next_head(self->earlier, self->run_id, ""))
            return rd_follower_resume(self->follower, self->earlier, self->run_id, error);
        rd_log_info("new run %s", self->run_id);
    }
    if (record->is_gap)
        note_gap(message->envelope->gap);
    self->gaps += record->is_gap;
    self->messages += !record->is_gap;
    rd_recorder_add(self->recorder, message->packet);
    /* What the stream drops meanwhile is healed. */
    while (rd_recorder_is_behind(self->recorder))
        rd_clock_sleep_until(rd_clock_monotonic() + RD_NS_PER_MS);
    return true;
}

static bool log_messages(logger *self, const rd_arguments *arguments, rd_error *error)
{
    rd_signals_catch();
    rd_log_info("recording to %s", rd_argument(arguments, "output"));
    const rd_arrival *message;
    while (!rd_recorder_failure(self->recorder) &&
           (message = rd_remote_next(self->follower, arguments)))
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
    logger self = {.follower = rd_remote_follower(arguments, chosen, needed, error)};
    bool ok = self.follower && rd_follower_connect(self.follower, RD_FROM_START, error) &&
              open_file(&self, path, error) && log_messages(&self, arguments, error);
    rd_recording_close(self.earlier);
    ok = rd_recorder_close(self.recorder, ok ? error : NULL) && ok;
    rd_follower_destroy(self.follower);
    if (ok)
        rd_log_info("added %" PRIu64 " messages and %" PRIu64 " gap records to %s", self.messages,
                    self.gaps, path);
    return ok ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static const rd_option OPTIONS[] = {
    {"output", "FILE", "the recording; one that exists is carried on"},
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
