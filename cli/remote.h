/* What the commands that talk to a server share. */
#pragma once

#include "cli/command.h"
#include "transport/follower.h"

/* clang-format off */
#define RD_OPTIONS_KEYS \
    {"key", "FILE", "your secret key, for a server that has one"}, \
    {"server-key", "FILE", "the server's public key"}
#define RD_OPTION_STREAM {"stream", "ENDPOINT", "reach the stream here, as through a tunnel"}
#define RD_OPTION_UNTIL_END {"until-end", NULL, "end with the run, and do not wait for another"}
/* clang-format on */

/* Heeds --key, --server-key and --stream. `server` may be NULL. */
bool rd_remote_route(rd_route *route, const rd_arguments *arguments, const char *server,
                     rd_error *error);

typedef struct {
    const char *const *prefixes;
    size_t count;
} rd_topics;

/* Those of --topic, or else `usual`. */
rd_topics rd_remote_topics(const rd_arguments *arguments, rd_topics usual);

/* Follows the operand SERVER, on both sets of topics; if none is chosen, on every topic. */
rd_follower *rd_remote_follower(const rd_arguments *arguments, rd_topics chosen, rd_topics needed,
                                rd_error *error);

/* Notes any trouble on the way. NULL after a signal or, with --until-end, after the run. */
const rd_arrival *rd_remote_next(rd_follower *follower, const rd_arguments *arguments);
