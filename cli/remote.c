#include "cli/remote.h"

#include "base/log.h"
#include "base/memory.h"
#include "cli/signals.h"

enum { SIGNAL_CHECK_MS = 250 };

bool rd_remote_route(rd_route *route, const rd_arguments *arguments, const char *server,
                     rd_error *error)
{
    return rd_route_init(route, server, rd_argument(arguments, "stream"),
                         rd_argument(arguments, "key"), rd_argument(arguments, "server-key"),
                         error);
}

rd_follower *rd_remote_follower(const rd_arguments *arguments, rd_topics chosen, rd_topics needed,
                                rd_error *error)
{
    rd_route route;
    if (!rd_remote_route(&route, arguments, arguments->operands[0], error))
        return NULL;
    size_t count = chosen.count ? chosen.count + needed.count : 0;
    const char **prefixes = rd_allocate(count, sizeof *prefixes);
    for (size_t i = 0; i < count; i++)
        prefixes[i] = i < chosen.count ? chosen.prefixes[i] : needed.prefixes[i - chosen.count];
    rd_follower *follower = rd_follower_create(&route, prefixes, count, error);
    free((void *)prefixes);
    return follower;
}

rd_topics rd_remote_topics(const rd_arguments *arguments, rd_topics usual)
{
    rd_topics chosen;
    chosen.prefixes = rd_argument_list(arguments, "topic", &chosen.count);
    return chosen.count ? chosen : usual;
}

const rd_arrival *rd_remote_next(rd_follower *follower, const rd_arguments *arguments)
{
    const rd_arrival *message = NULL;
    while (!message && !rd_signals_caught()) {
        rd_error trouble;
        rd_client_outcome outcome = rd_follower_next(follower, SIGNAL_CHECK_MS, &message, &trouble);
        if (outcome == RD_CLIENT_TROUBLE)
            rd_log_info("%s (carrying on)", trouble.message);
        if (outcome == RD_CLIENT_ENDED && rd_argument(arguments, "until-end"))
            break;
        if (outcome == RD_CLIENT_ENDED)
            rd_log_info("the run has ended; waiting for the server to start again");
    }
    return message;
}
