#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "acq/method.h"
#include "base/error.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/staging.h"
#include "base/text.h"
#include "cli/all_settings.h"
#include "cli/command.h"
#include "cli/help.h"
#include "cli/starter.h"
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
    bool several = line[strcspn(line, "{\n")] == '{';
    for (size_t i = 0; i < entries->count; i++) {
        const char *key = entries->items[i].key, *dot = strrchr(key, '.');
        const rd_setting *row = rd_settings_row(table, key, NULL);
        if (entries->items[i].line != number || !row)
            continue;
        if (!is_first_use(table, entries, i, row))
            continue;
        fprintf(stream, "%*s# ", indent, "");
        if (several)
            fprintf(stream, "%s: ", dot ? dot + 1 : key);
        fprintf(stream, "%s\n", row->help);
    }
    fprintf(stream, "%.*s\n", (int)strcspn(line, "\n"), line);
}

/* Copies the rig file `text`, with each setting's help as a comment above its first use. */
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

static const char SIMULATED_HEADING[] =
    "# A rig file to start from. It runs as it is, on a simulated instrument.\n"
    "# `rheodaq init` writes one for a real instrument with --device.\n";
static const char REAL_HEADING[] =
    "# A rig file to start from. Before you measure:\n"
    "#   1. Check device.path. `rheodaq devices` lists what is attached.\n"
    "#   2. Replace every input, gain, dimension and limit with your own.\n"
    "#   3. Run `rheodaq serve FILE --check`, which moves nothing.\n"
    "#   4. Calibrate the rig, as the manual's page on commissioning tells.\n"
    "#   5. State the rest of what you know under `uncertainty`: `--budget` lists what is "
    "missing.\n";
static const char EXTERNAL[] = "external";

enum { MOST_CHOICES = 16, MOST_TRIES = 5 };

typedef struct {
    const char *option, *question;
    rd_name names[MOST_CHOICES]; /* the first is the default */
    size_t count;
} choice;

typedef struct {
    const rd_method *method;
    const rd_backend *backend;
    rd_name drive;          /* "" for that of the starter rig */
    rd_name drive_to_offer; /* one that the user may not know of; "" if there is none */
} starter;

static const char *find_name(const choice *self, const char *word)
{
    /* What a motor's data sheet calls it. */
    word = strcasecmp(word, "speed") == 0 ? "angular_velocity" : word;
    for (size_t i = 0; i < self->count; i++)
        if (strcasecmp(self->names[i], word) == 0)
            return self->names[i];
    return NULL;
}

static bool can_ask(void)
{
    return isatty(STDIN_FILENO) && isatty(STDERR_FILENO);
}

/* From the option, or else from someone at a terminal, or else the default. */
static const char *choose(const choice *self, const rd_arguments *arguments, rd_error *error)
{
    char all[MOST_CHOICES * (RD_NAME_SIZE + 4)] = "", line[80];
    for (size_t i = 0, used = 0; i < self->count; i++)
        used += (size_t)snprintf(all + used, sizeof all - used, "%s%s",
                                 !i                    ? ""
                                 : i + 1 < self->count ? ", "
                                                       : " or ",
                                 self->names[i]);
    const char *word = rd_argument(arguments, self->option);
    bool asks = !word && self->count > 1 && can_ask();
    for (int tries = 0; asks && tries < MOST_TRIES && !(word && find_name(self, word)); tries++) {
        fprintf(stderr, "%s: %s? [%s] ", self->question, all, self->names[0]);
        word = fgets(line, sizeof line, stdin) ? rd_text_trim(line) : "";
        word = *word ? word : self->names[0];
    }
    const char *name = word ? find_name(self, word) : self->names[0];
    if (!name)
        rd_error_set(error, "--%s is %s here, and not \"%.40s\"", self->option, all, word);
    return name;
}

static bool choose_device(starter *self, const rd_arguments *arguments, rd_error *error)
{
    choice devices = {"device", "Where do the counts come from"};
    const rd_backend *backend = NULL;
    /* The one that needs no change to an example comes first. */
    for (int real = 0; real < 2; real++)
        for (size_t i = 0; (backend = rd_backend_at(i)) && devices.count < MOST_CHOICES; i++)
            if (backend->starter && (*backend->starter != '\0') == real)
                snprintf(devices.names[devices.count++], sizeof(rd_name), "%s", backend->name);
    const char *name = choose(&devices, arguments, error);
    for (size_t i = 0; name && !self->backend; i++)
        self->backend = strcmp(rd_backend_at(i)->name, name) == 0 ? rd_backend_at(i) : NULL;
    return name;
}

static bool choose_drive(starter *self, const rd_arguments *arguments, rd_error *error)
{
    choice drives = {"drive", "What does the output command of the motor (external for nothing)"};
    drives.count = rd_starter_drives(self->method, drives.names);
    bool has_drives = drives.count > 0;
    if (!has_drives || !self->backend->can_drive)
        drives = (choice){"drive", .names = {"external"}, .count = 1};
    const char *name = choose(&drives, arguments, error);
    /* A script that chooses nothing gets the example as it is. */
    if (name && has_drives &&
        (rd_argument(arguments, "drive") || can_ask() || !self->backend->can_drive))
        memcpy(self->drive, name, sizeof(rd_name));
    if (name == drives.names[0] && strcmp(name, EXTERNAL) == 0 && drives.count > 1)
        memcpy(self->drive_to_offer, drives.names[1], sizeof(rd_name));
    return name;
}

static void offer_drive(const starter *self, FILE *stream)
{
    char *text = rd_starter_drive_text(self->method, self->drive_to_offer);
    fprintf(stream, "\n# To command the motor, add what `rheodaq init --drive %s` does:\n",
            self->drive_to_offer);
    char *rest = NULL;
    for (const char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
        fprintf(stream, "#   %s\n", line);
    free(text);
}

static bool write_rig(const starter *self, FILE *stream, rd_error *error)
{
    fputs(*self->backend->starter ? REAL_HEADING : SIMULATED_HEADING, stream);
    fputs("# `rheodaq settings` lists all that a rig file can hold.\n\n", stream);
    rd_settings *table = rd_rig_defaults();
    char *rig = rd_starter_text(self->method, self->backend, *self->drive ? self->drive : NULL);
    bool written = write_commented(table, rig, stream, error);
    if (*self->drive_to_offer)
        offer_drive(self, stream);
    free(rig);
    rd_settings_destroy(table);
    return written;
}

static bool save_rig(const starter *self, const char *path, rd_error *error)
{
    rd_staging staging;
    if (!rd_staging_begin(&staging, path, 0666, error))
        return false;
    bool saved = write_rig(self, staging.file, error) && rd_staging_commit(&staging, false, error);
    rd_staging_abandon(&staging);
    const char *quote = strchr(path, ' ') ? "\"" : "";
    if (saved)
        rd_log_info("wrote %s; try it with `rheodaq serve %s%s%s%s`", path, quote, path, quote,
                    *self->backend->starter ? " --check" : "");
    return saved;
}

static bool has_starter(const rd_method *method)
{
    return method->starter_rig;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    starter self = {.method = rd_method_find(arguments->operands[0], NULL)};
    if (!self.method)
        rd_error_set(error, "there is no method \"%s\": choose one of %s", arguments->operands[0],
                     rd_method_names(has_starter, ", ").text);
    else if (!self.method->starter_rig)
        rd_error_set(error, "%s works on files and needs no rig: run `rheodaq analyze %s FILE`",
                     self.method->name, self.method->name);
    if (!self.method || !self.method->starter_rig || !choose_device(&self, arguments, error) ||
        !choose_drive(&self, arguments, error))
        return RD_EXIT_USAGE;
    const char *path = rd_argument(arguments, "output");
    bool to_file = path && strcmp(path, "-") != 0;
    bool ok = to_file ? save_rig(&self, path, error) : write_rig(&self, stdout, error);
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
    {"device", "KIND", "a word of device.kind; a terminal is asked, and otherwise it is simulated"},
    {"drive", "KIND", "what the output commands: angle, torque or speed; external for nothing"},
    {0},
};

const rd_command rd_command_init = {
    .name = "init",
    .operands = "METHOD",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Write a commented rig file to start from",
    .example = "rheodaq init oscillation --drive angle --output rig.yaml",
    .options = OPTIONS,
    .print_help = print_methods,
    .run = run,
};
