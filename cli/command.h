/* A command of the program, and the arguments that it was given. */
#pragma once

#include "settings/settings.h"

enum { RD_EXIT_OK, RD_EXIT_FAILED, RD_EXIT_USAGE, RD_EXIT_VERDICT };

/* A list of these ends with a NULL name. */
typedef struct {
    const char *name;  /* without its dashes */
    const char *value; /* its name in --help; NULL for a switch; in [brackets] if it is optional */
    const char *help;
} rd_option;

/* clang-format off */
#define RD_OPTION_JSON {"json", NULL, "print one JSON object a line, in SI"}
#define RD_OPTION_BUDGET {"budget", NULL, "print each result's uncertainty budget"}
#define RD_OPTION_SET {"set", "KEY=VALUE", "override a setting, such as geometry.gap=\"1 mm\""}
/* clang-format on */

typedef struct rd_arguments rd_arguments;

typedef struct {
    const char *name;
    const char *operands; /* for --help: "METHOD FILE..." */
    size_t min_operands, max_operands;
    const char *summary;
    const char *example; /* a whole command line */
    const rd_option *options;
    /* Optional. Prints more of --help. */
    void (*print_help)(void);
    /* Returns the exit status. With RD_EXIT_FAILED or RD_EXIT_USAGE, `error` is shown. */
    int (*run)(const rd_arguments *arguments, rd_error *error);
} rd_command;

struct rd_arguments {
    const rd_command *command;
    const char **operands; /* ends with NULL */
    size_t operand_count;
    const char ***values; /* for each of the command's options, all that were given, then NULL */
};

extern const rd_command rd_command_serve, rd_command_watch, rd_command_record, rd_command_control,
    rd_command_replay, rd_command_export, rd_command_analyze, rd_command_calibrate, rd_command_init,
    rd_command_settings, rd_command_devices, rd_command_selftest, rd_command_latency,
    rd_command_relay, rd_command_keygen, rd_command_meter;

/* NULL past the last. */
const rd_command *rd_command_at(size_t index);

bool rd_arguments_parse(rd_arguments *self, const rd_command *command, char **words,
                        rd_error *error);
void rd_arguments_release(rd_arguments *self);

/* The option's last value; "" for a switch or where the value is left out; NULL if not given. */
const char *rd_argument(const rd_arguments *self, const char *name);
const char *const *rd_argument_list(const rd_arguments *self, const char *name, size_t *count);
/* Leaves `number` as it is if the option was not given. */
bool rd_argument_integer(const rd_arguments *self, const char *name, long minimum, long maximum,
                         long *number, rd_error *error);

/* States every --set. */
bool rd_arguments_apply(const rd_arguments *self, rd_settings *settings, rd_error *error);
/* The defaults, then the rig file if `rig` is not NULL, then every --set. */
rd_settings *rd_arguments_settings(const rd_arguments *self, const char *rig, rd_error *error);
