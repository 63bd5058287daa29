#include <limits.h>

#include "cli/printer.h"
#include "cli/remote.h"
#include "cli/signals.h"
#include "web/live/web.h"

static const char *const USUAL_TOPICS[] = {"result.", "event", "progress", "cell_state"};
/* The first is needed without a page too, since it counts the time down. */
static const char *const PAGE_TOPICS[] = {"status",     "result.", "event",    "progress",
                                          "cell_state", "preview", "spectrum", "description"};

typedef struct {
    rd_topics printed;
    long count;
    bool told_progress;
    rd_follower *follower;
    rd_web *web;
} watcher;

static bool start_page(watcher *self, const rd_arguments *arguments, rd_error *error)
{
    const char *address = rd_argument(arguments, "web");
    rd_route route;
    return !address ||
           (rd_remote_route(&route, arguments, arguments->operands[0], error) &&
            (self->web = rd_web_start(address, rd_argument(arguments, "operate"), error)) &&
            rd_web_connect(self->web, &route, error));
}

static bool connect_to_server(watcher *self, const rd_arguments *arguments, rd_error *error)
{
    rd_topics needed = {PAGE_TOPICS, self->web ? RD_COUNT(PAGE_TOPICS) : 1};
    self->follower = rd_remote_follower(arguments, self->printed, needed, error);
    rd_beginning beginning = rd_argument(arguments, "from-start") ? RD_FROM_START
                             : self->web                          ? RD_FROM_FIRST_RESULT
                                                                  : RD_FROM_NOW;
    return self->follower && rd_follower_connect(self->follower, beginning, error);
}

/* One who joins in the middle of a long step should not have to wait for the next. */
static void tell_progress(watcher *self, const Rheodaq__V1__Envelope *envelope)
{
    const Rheodaq__V1__Progress *progress =
        envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS ? envelope->status->progress
                                                                        : NULL;
    if (progress)
        rd_printer_tell_progress(progress, !self->told_progress);
    self->told_progress |=
        progress || envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_PROGRESS;
}

static void print_messages(watcher *self, const rd_arguments *arguments)
{
    rd_printer *printer = rd_printer_create(arguments, true);
    bool is_usual = self->printed.prefixes == USUAL_TOPICS;
    const rd_arrival *message;
    while (self->count > 0 && !rd_printer_is_closed(printer) &&
           (message = rd_remote_next(self->follower, arguments))) {
        const rd_record *record = &message->packet->record;
        const ProtobufCMessage *payload = rd_envelope_payload(message->envelope);
        if (!payload)
            continue;
        rd_web_feed(self->web, message->envelope);
        if (is_usual && !rd_argument(arguments, "json"))
            tell_progress(self, message->envelope);
        if (*record->topic &&
            !rd_topic_is_selected(record->topic, (char *const *)self->printed.prefixes,
                                  self->printed.count))
            continue;
        rd_printer_print(printer, payload, message->envelope);
        self->count -= is_usual ? rd_payload_is_result(payload) : !record->is_gap;
    }
    rd_printer_destroy(printer);
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    watcher self = {.count = LONG_MAX};
    if (!rd_argument_integer(arguments, "count", 1, LONG_MAX, &self.count, error))
        return RD_EXIT_USAGE;
    if (rd_argument(arguments, "operate") && !rd_argument(arguments, "web")) {
        rd_error_set(error, "--operate is for the page: give --web too");
        return RD_EXIT_USAGE;
    }
    self.printed = rd_remote_topics(arguments, (rd_topics){USUAL_TOPICS, RD_COUNT(USUAL_TOPICS)});
    bool connected =
        start_page(&self, arguments, error) && connect_to_server(&self, arguments, error);
    if (connected) {
        rd_signals_catch();
        print_messages(&self, arguments);
    }
    rd_follower_destroy(self.follower);
    rd_web_stop(self.web);
    return connected ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static const rd_option OPTIONS[] = {
    {"topic", "PREFIX", "print these topics, and not results, events and progress"},
    {"count", "N", "end after N results or, with --topic, N messages"},
    {"web", "[ADDRESS]", "show the run so far on a page, by default at 127.0.0.1:5572"},
    {"operate", NULL, "let that page operate the rig, at the secret address that is printed"},
    {"from-start", NULL, "begin at the start of the run, and not now"},
    RD_OPTION_UNTIL_END,
    RD_OPTION_JSON,
    RD_OPTION_BUDGET,
    RD_OPTIONS_KEYS,
    RD_OPTION_STREAM,
    {0},
};

const rd_command rd_command_watch = {
    .name = "watch",
    .operands = "[SERVER]",
    .max_operands = 1,
    .summary = "Print a server's results as they come",
    .example = "rheodaq watch tcp://127.0.0.1:5570 --topic result --count 10",
    .options = OPTIONS,
    .run = run,
};
