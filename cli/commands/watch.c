#include <limits.h>

#include "cli/printer.h"
#include "cli/remote.h"
#include "cli/signals.h"

static const char *const USUAL_TOPICS[] = {"result.", "event", "progress"};

static void print_messages(rd_follower *follower, const rd_arguments *arguments, long count)
{
    rd_printer *printer = rd_printer_create(arguments, true);
    const rd_arrival *message;
    while (count > 0 && !rd_printer_is_closed(printer) &&
           (message = rd_remote_next(follower, arguments))) {
        const ProtobufCMessage *payload = rd_envelope_payload(message->envelope);
        if (!payload)
            continue;
        rd_printer_print(printer, payload, message->envelope);
        count--;
    }
    rd_printer_destroy(printer);
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    long count = LONG_MAX;
    if (!rd_argument_integer(arguments, "count", 1, LONG_MAX, &count, error))
        return RD_EXIT_USAGE;
    rd_follower *follower =
        rd_remote_follower(arguments, USUAL_TOPICS, RD_COUNT(USUAL_TOPICS), error);
    bool connected =
        follower && rd_follower_connect(follower, rd_argument(arguments, "from-start"), error);
    if (connected) {
        rd_signals_catch();
        print_messages(follower, arguments, count);
    }
    rd_follower_destroy(follower);
    return connected ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static const rd_option OPTIONS[] = {
    {"topic", "PREFIX", "print these topics, and not results, events and progress"},
    {"count", "N", "end after printing N messages"},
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
