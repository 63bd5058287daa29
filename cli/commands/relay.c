#include "transport/relay.h"
#include "base/log.h"
#include "cli/remote.h"
#include "cli/signals.h"
#include "settings/rig.h"

static rd_relay *create(const rd_arguments *arguments, rd_error *error)
{
    const char *listen = rd_argument(arguments, "listen");
    rd_settings *settings =
        rd_arguments_settings(arguments, rd_argument(arguments, "settings"), error);
    rd_route route;
    bool ready = settings && rd_remote_route(&route, arguments, arguments->operands[0], error) &&
                 (!listen || rd_rig_set(settings, "transport.control", listen, error));
    rd_relay *relay = ready ? rd_relay_create(&route, settings, error) : NULL;
    rd_settings_destroy(settings);
    return relay;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    rd_relay *relay = create(arguments, error);
    if (!relay)
        return RD_EXIT_FAILED;
    rd_signals_catch();
    rd_log_info("relaying on %s, stream %s", rd_relay_control_endpoint(relay),
                rd_relay_stream_endpoint(relay));
    while (!rd_signals_caught())
        rd_relay_step(relay);
    rd_relay_destroy(relay);
    return RD_EXIT_OK;
}

static const rd_option OPTIONS[] = {
    {"listen", "ENDPOINT", "the relay's own control endpoint, as transport.control"},
    {"settings", "FILE", "the relay's own transport settings, written as in a rig file"},
    {"set", "KEY=VALUE", "override one of those, such as transport.key=relay.key"},
    RD_OPTIONS_KEYS,
    RD_OPTION_STREAM,
    {0},
};

const rd_command rd_command_relay = {
    .name = "relay",
    .operands = "[SERVER]",
    .max_operands = 1,
    .summary = "Fan a server out to further clients",
    .example = "rheodaq relay tcp://127.0.0.1:5570 --listen tcp://127.0.0.1:5580",
    .options = OPTIONS,
    .run = run,
};
