#include "settings/settings.h"

static const rd_setting ROWS[] = {
    {"transport.control", RD_SETTING_TEXT, NULL, "tcp://127.0.0.1:5570", NULL,
     "The endpoint that clients name: tcp://ADDRESS:PORT, with * for any free port, or "
     "ipc://PATH.",
     RD_FIXED},
    {"transport.stream", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The endpoint of the stream. By default it lies beside the control endpoint: on port 5571 "
     "beside 5570, on any free port beside another, and at PATH.stream beside ipc://PATH.",
     RD_FIXED},
    {"transport.history_megabytes", RD_SETTING_QUANTITY, "1", "64", "[0, 65536]",
     "The memory that keeps past messages for clients that have missed them.", RD_FIXED},
    {"transport.linger", RD_SETTING_QUANTITY, "s", "3 s", "[0, 3600]",
     "How long the server waits, at the end of a run, for a client that has gone quiet.", RD_FIXED},
    {"transport.key", RD_SETTING_PATH, NULL, NULL, NULL,
     "The server's secret key, from `rheodaq keygen`. With it, both sockets are encrypted.",
     RD_FIXED},
    {"transport.watchers.*", RD_SETTING_PATH, NULL, NULL, NULL,
     "The public key of someone who may watch and record, under a name of your choice.", RD_FIXED},
    {"transport.operators.*", RD_SETTING_PATH, NULL, NULL, NULL,
     "The public key of someone who may also start, stop, tare and change settings.", RD_FIXED},
    {"transport.anyone_may", RD_SETTING_CHOICE, "nothing|watch|operate", "nothing", NULL,
     "What anyone who can reach this machine may do without a listed key.", RD_FIXED},
};

const rd_settings_section rd_settings_transport = {"The network", ROWS, RD_COUNT(ROWS)};
