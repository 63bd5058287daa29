#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "cli/all_settings.h"
#include "cli/command.h"
#include "cli/help.h"
#include "settings/table.h"
#include "settings/value.h"

static const char PREAMBLE[] =
    "# Settings\n\n"
    "<!-- Written by `./run docs` from the rows of settings in the source: edit those. -->\n\n"
    "A setting goes in a rig file, nested at each dot, or on the command line:\n"
    "`--set geometry.gap=\"1 mm\"`. `rheodaq settings PREFIX` prints a part of this page.\n\n"
    "A quantity is typed with any unit of the same dimension as the one shown, and a frequency in\n"
    "Hz or rad/s. Ranges are in the unit shown; a round bracket leaves that end out. A `*` stands\n"
    "for a name of your choice, or for a step's number. A file's path starts from the rig file.\n";

static char *describe_unit(const char *unit)
{
    if (unit[0] == '@' || unit[0] == '~')
        return rd_format("the %s's unit%s", unit[0] == '@' ? "channel" : "drive", unit + 1);
    if (strcmp(unit, "delta_K") == 0)
        return rd_copy_text("K (a difference)");
    return rd_copy_text(strcmp(unit, "1") == 0 ? "number" : unit);
}

static char *describe_kind(const rd_setting *row)
{
    switch (row->kind) {
    case RD_SETTING_CHOICE:
        return rd_setting_choices(row);
    case RD_SETTING_INTEGER:
        return rd_copy_text("whole number");
    case RD_SETTING_FLAG:
        return rd_copy_text("true or false");
    case RD_SETTING_TEXT:
        return rd_copy_text("text");
    case RD_SETTING_PATH:
        return rd_copy_text("file");
    default:
        return describe_unit(row->unit);
    }
}

/* What the setting takes, to free(). */
static char *describe_value(const rd_setting *row)
{
    char *kind = describe_kind(row);
    char *text = rd_format("%s%s%s%s", row->kind == RD_SETTING_LIST ? "list: " : "", kind,
                           row->range ? ", " : "", row->range ? row->range : "");
    free(kind);
    return text;
}

static void print_markdown_text(const char *text)
{
    for (bool in_code = false; *text; text++) {
        in_code ^= *text == '`';
        if (*text == '|' || (!in_code && strchr("*<", *text)))
            putchar('\\');
        putchar(*text);
    }
}

static void print_row(const rd_setting *row, bool markdown)
{
    char *value = describe_value(row);
    if (markdown) {
        const char *quote = row->fallback ? "`" : "";
        printf("| `%s` | %s | %s%s%s | ", row->key, value, quote,
               row->fallback ? row->fallback : "", quote);
        print_markdown_text(row->help);
        puts(" |");
    } else {
        char *takes = rd_format("%s%s%s", value, row->fallback ? "; by default " : "",
                                row->fallback ? row->fallback : "");
        rd_help_row(stdout, row->key, 34, takes);
        rd_help_row(stdout, "", 3, row->help);
        free(takes);
    }
    free(value);
}

/* A prefix may spell out what the key has as "*", and may name the key from any dot on. */
static bool is_asked_for(const char *key, const char *prefix)
{
    if (rd_setting_matches(key, prefix))
        return true;
    for (const char *part = key; part; part = strchr(part, '.') ? strchr(part, '.') + 1 : NULL)
        if (strncmp(part, prefix, strlen(prefix)) == 0)
            return true;
    return false;
}

/* Returns how many rows it printed. */
static size_t print_section(const rd_settings_section *section, const char *prefix, bool markdown)
{
    size_t count = 0;
    for (size_t i = 0; i < section->count; i++) {
        const rd_setting *row = &section->rows[i];
        if (!is_asked_for(row->key, prefix))
            continue;
        if (count++ == 0)
            printf(markdown ? "\n## %s\n\n| Key | Takes | Default | Meaning |\n|---|---|---|---|\n"
                            : "%s:\n",
                   section->title);
        print_row(row, markdown);
    }
    return count;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    const char *prefix = arguments->operands[0] ? arguments->operands[0] : "";
    bool markdown = rd_argument(arguments, "markdown");
    if (markdown && !*prefix)
        fputs(PREAMBLE, stdout);
    size_t count = 0;
    for (size_t i = 0; rd_settings_section_at(i); i++)
        count += print_section(rd_settings_section_at(i), prefix, markdown);
    /* With nothing to show, the search for the key names the nearest one. */
    rd_settings *table = rd_rig_defaults();
    bool found = count > 0 || rd_settings_row(table, prefix, error);
    rd_settings_destroy(table);
    return found ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static const rd_option OPTIONS[] = {{"markdown", NULL, "print Markdown tables"}, {0}};

const rd_command rd_command_settings = {
    .name = "settings",
    .operands = "[PREFIX]",
    .max_operands = 1,
    .summary = "List the settings of rig files and --set, with their units and defaults",
    .example = "rheodaq settings geometry",
    .options = OPTIONS,
    .run = run,
};
