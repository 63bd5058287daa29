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

/* Follows the operand SERVER, with the topics of --topic, or else `usual` (NULL for all). */
rd_follower *rd_remote_follower(const rd_arguments *arguments, const char *const *usual,
                                size_t usual_count, rd_error *error);

/* Notes any trouble on the way. NULL after a signal or, with --until-end, after the run. */
const rd_arrival *rd_remote_next(rd_follower *follower, const rd_arguments *arguments);
