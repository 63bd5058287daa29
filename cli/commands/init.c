#include <string.h>

#include "acq/method.h"
#include "base/log.h"
#include "cli/command.h"
#include "cli/help.h"
#include "formats/rig_comments.h"
#include "formats/staging.h"

/* Each method's rig in examples/. */
static const struct {
    const char *method;
    const unsigned char *text;
} RIGS[] = {
#include "rigs.inc"
};

static const char HEADING[] =
    "# A rig file to start from. It runs as it is, on a simulated instrument. For a real one:\n"
    "#   1. Set device.kind to comedi, and remove `simulation`. `rheodaq devices` lists cards.\n"
    "#   2. Replace every input, gain, dimension, constant and uncertainty with your own.\n"
    "#   3. Run `rheodaq serve FILE --check`, which moves nothing.\n"
    "# `rheodaq settings` lists all that a rig file can hold.\n\n";

static const char *find_rig(const char *name, rd_error *error)
{
    const rd_method *method = rd_method_find(name, error);
    if (!method)
        return NULL;
    for (size_t i = 0; i < RD_COUNT(RIGS); i++)
        if (strcmp(RIGS[i].method, method->name) == 0)
            return (const char *)RIGS[i].text;
    rd_error_set(error, "%s works on files and needs no rig: run `rheodaq analyze %s FILE`",
                 method->name, method->name);
    return NULL;
}

static bool write_rig(const char *rig, FILE *stream, rd_error *error)
{
    fputs(HEADING, stream);
    return rd_rig_write_commented(rig, stream, error);
}

static bool save_rig(const char *rig, const char *path, rd_error *error)
{
    rd_staging staging;
    if (!rd_staging_begin(&staging, path, 0666, error))
        return false;
    bool saved = write_rig(rig, staging.file, error) && rd_staging_commit(&staging, false, error);
    rd_staging_abandon(&staging);
    const char *quote = strchr(path, ' ') ? "\"" : "";
    if (saved)
        rd_log_info("wrote %s; try it with `rheodaq serve %s%s%s`", path, quote, path, quote);
    return saved;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    const char *rig = find_rig(arguments->operands[0], error);
    if (!rig)
        return RD_EXIT_USAGE;
    const char *path = rd_argument(arguments, "output");
    bool to_file = path && strcmp(path, "-") != 0;
    bool ok = to_file ? save_rig(rig, path, error) : write_rig(rig, stdout, error);
    return ok ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static void print_methods(void)
{
    puts("Methods:");
    for (size_t i = 0; i < RD_COUNT(RIGS); i++)
        rd_help_row(stdout, RIGS[i].method, 14, rd_method_find(RIGS[i].method, NULL)->summary);
}

static const rd_option OPTIONS[] = {
    {"output", "FILE", "write a new file, and not to standard output"},
    {0},
};

const rd_command rd_command_init = {
    .name = "init",
    .operands = "METHOD",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Write a commented rig file to start from",
    .example = "rheodaq init oscillation --output rig.yaml",
    .options = OPTIONS,
    .print_help = print_methods,
    .run = run,
};
