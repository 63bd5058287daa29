#include <stdio.h>
#include <string.h>

#include "acq/method.h"
#include "base/error.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/staging.h"
#include "cli/all_settings.h"
#include "cli/command.h"
#include "cli/help.h"
#include "settings/rig_yaml.h"
#include "settings/table.h"

static bool is_first_use(const rd_settings *table, const rd_rig_entries *entries, size_t index,
                         const rd_setting *row)
{
    for (size_t i = 0; i < index; i++)
        if (rd_settings_row(table, entries->items[i].key, NULL) == row)
            return false;
    return true;
}

static void write_line(const rd_settings *table, const rd_rig_entries *entries, size_t number,
                       const char *line, FILE *stream)
{
    int indent = (int)strspn(line, " ");
    /* Where a line holds several settings, each comment must say which one it is about. */
    bool several = line[strcspn(line, "{\n")] == '{', names_file = false;
    for (size_t i = 0; i < entries->count; i++) {
        const char *key = entries->items[i].key, *dot = strrchr(key, '.');
        const rd_setting *row = rd_settings_row(table, key, NULL);
        if (entries->items[i].line != number || !row)
            continue;
        names_file |= row->kind == RD_SETTING_PATH && !several;
        if (!is_first_use(table, entries, i, row))
            continue;
        fprintf(stream, "%*s# ", indent, "");
        if (several)
            fprintf(stream, "%s: ", dot ? dot + 1 : key);
        fprintf(stream, "%s\n", row->help);
    }
    if (names_file)
        fprintf(stream, "%*s# %.*s: FILE\n", indent, "", (int)strcspn(line + indent, ":"),
                line + indent);
    else
        fprintf(stream, "%.*s\n", (int)strcspn(line, "\n"), line);
}

/*
 * Copies the rig file `text`, with each setting's help as a comment above its first use. A line
 * that names another file, such as a calibration, is left as a comment for the user to fill in.
 */
static bool write_commented(const rd_settings *table, const char *text, FILE *stream,
                            rd_error *error)
{
    char *copy = rd_copy_text(text);
    rd_rig_entries entries = {0};
    bool ok = rd_rig_flatten(copy, "the rig", &entries, error);
    bool in_heading = true;
    for (size_t number = 1; ok && text[strspn(text, "\n")]; number++) {
        if (in_heading && number > 1 && !strchr("#\n", *text))
            fputc('\n', stream);
        in_heading &= *text == '#';
        write_line(table, &entries, number, text, stream);
        text = strchrnul(text, '\n');
        text += *text == '\n';
    }
    rd_rig_entries_release(&entries);
    free(copy);
    return ok;
}

static const char HEADING[] =
    "# A rig file to start from. It runs as it is, on a simulated instrument. For a real one:\n"
    "#   1. Set device.kind to comedi, and remove `simulation`. `rheodaq devices` lists cards.\n"
    "#   2. Replace every input, gain, dimension, constant and uncertainty with your own.\n"
    "#   3. Run `rheodaq serve FILE --check`, which moves nothing.\n"
    "# `rheodaq settings` lists all that a rig file can hold.\n\n";

static const char *find_rig(const char *name, rd_error *error)
{
    const rd_method *method = rd_method_find(name, error);
    if (method && !method->starter_rig)
        rd_error_set(error, "%s works on files and needs no rig: run `rheodaq analyze %s FILE`",
                     method->name, method->name);
    return method ? (const char *)method->starter_rig : NULL;
}

static bool write_rig(const char *rig, FILE *stream, rd_error *error)
{
    fputs(HEADING, stream);
    rd_settings *table = rd_rig_defaults();
    bool written = write_commented(table, rig, stream, error);
    rd_settings_destroy(table);
    return written;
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

/* Of the methods with a rig, the next in the alphabet. */
static const rd_method *method_after(const char *name)
{
    const rd_method *next = NULL, *each = NULL;
    for (size_t i = 0; (each = rd_method_at(i)); i++)
        if (each->starter_rig && strcmp(each->name, name) > 0 &&
            (!next || strcmp(each->name, next->name) < 0))
            next = each;
    return next;
}

static void print_methods(void)
{
    puts("Methods:");
    for (const rd_method *method = method_after(""); method; method = method_after(method->name))
        rd_help_row(stdout, method->name, 14, method->summary);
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
