#include "cli/command.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"
#include "cli/all_settings.h"
#include "settings/rig.h"

static const rd_command *const COMMANDS[] = {
    &rd_command_serve,    &rd_command_watch,   &rd_command_record,   &rd_command_control,
    &rd_command_replay,   &rd_command_export,  &rd_command_analyze,  &rd_command_calibrate,
    &rd_command_meter,    &rd_command_init,    &rd_command_settings, &rd_command_devices,
    &rd_command_selftest, &rd_command_latency, &rd_command_relay,    &rd_command_keygen,
};

const rd_command *rd_command_at(size_t index)
{
    return index < RD_COUNT(COMMANDS) ? COMMANDS[index] : NULL;
}

static size_t option_count(const rd_command *command)
{
    size_t count = 0;
    while (command->options && command->options[count].name)
        count++;
    return count;
}

static int find_option(const rd_command *command, const char *name, size_t length)
{
    for (int i = 0; i < (int)option_count(command); i++)
        if (strlen(command->options[i].name) == length &&
            strncmp(command->options[i].name, name, length) == 0)
            return i;
    return -1;
}

static void append(const char **list, const char *word)
{
    while (*list)
        list++;
    *list = word;
}

/* An optional value is an address: a port, or HOST:PORT. A server's endpoint or a file is none. */
static bool is_optional_value(const char *word)
{
    const char *colon = strrchr(word, ':'), *port = colon ? colon + 1 : word;
    bool ends_in_port = *port && strspn(port, "0123456789.") == strlen(port);
    return word[0] != '-' && !strchr(word, '/') && (ends_in_port || strcmp(word, "localhost") == 0);
}

static void refuse_option(const rd_command *command, const char *word, rd_error *error)
{
    char *typed = rd_format("%.*s", (int)strcspn(word, "="), word);
    const char *name = typed + strspn(typed, "-"), *meant = NULL;
    for (size_t i = 0; !meant && i < option_count(command); i++) {
        const char *known = command->options[i].name;
        if (rd_is_misspelling(name, known) || (*name && strncmp(known, name, strlen(name)) == 0))
            meant = known;
    }
    rd_error_set(error, "%s has no option %s%s%s", command->name, typed,
                 meant ? ": the nearest is --" : "", meant ? meant : "");
    free(typed);
}

/* Returns how many words the option took, or 0. */
static size_t take_option(rd_arguments *self, char **words, rd_error *error)
{
    const char *name = words[0] + 2, *equals = strchr(name, '=');
    size_t length = strcspn(name, "=");
    int index = words[0][1] == '-' ? find_option(self->command, name, length) : -1;
    if (index < 0) {
        refuse_option(self->command, words[0], error);
        return 0;
    }
    const rd_option *option = &self->command->options[index];
    if (equals && !option->value)
        return rd_fail(error, "--%s takes no value", option->name);
    bool required = option->value && option->value[0] != '[';
    /* With its value forgotten, `--record --quiet` must not record to a file of that name. */
    if (!equals && required && (!words[1] || strncmp(words[1], "--", 2) == 0))
        return rd_fail(error, "--%s needs %s", option->name, option->value);
    bool takes_next =
        !equals && (required || (option->value && words[1] && is_optional_value(words[1])));
    append(self->values[index], equals ? equals + 1 : takes_next ? words[1] : "");
    return 1 + takes_next;
}

static bool has_option(const rd_command *command, const char *name)
{
    return find_option(command, name, strlen(name)) >= 0;
}

static bool is_assignment(const char *word)
{
    size_t length = strspn(word, "abcdefghijklmnopqrstuvwxyz0123456789._");
    return length && word[length] == '=' && access(word, F_OK) != 0;
}

/* A stray word has lost its --set, its --output or its quotes. */
static bool check_operands(const rd_arguments *self, rd_error *error)
{
    const rd_command *command = self->command;
    for (size_t i = 0; i < self->operand_count; i++)
        if (has_option(command, "set") && is_assignment(self->operands[i]))
            return rd_fail(error, "\"%s\" looks like a setting: put --set before it",
                           self->operands[i]);
    if (self->operand_count < command->min_operands)
        return rd_fail(error, "%s needs %s", command->name, command->operands);
    if (self->operand_count <= command->max_operands)
        return true;
    const char *word = self->operands[command->max_operands], *dot = strrchr(word, '.');
    bool is_file = dot && isalpha((unsigned char)dot[1]) && strlen(dot) > 2; /* unlike N.m */
    if (is_file && has_option(command, "output") && !rd_argument(self, "output"))
        return rd_fail(error,
                       "\"%s\" is one word too many: to write that file, put --output "
                       "before it",
                       word);
    return rd_fail(error,
                   "\"%s\" is one word too many: %s takes %s, and a value with a space "
                   "needs quotes",
                   word, command->name, command->operands);
}

bool rd_arguments_parse(rd_arguments *self, const rd_command *command, char **words,
                        rd_error *error)
{
    size_t count = 0;
    while (words[count])
        count++;
    *self = (rd_arguments){command, rd_allocate(count + 1, sizeof(char *)), 0,
                           rd_allocate(option_count(command), sizeof(char **))};
    for (size_t i = 0; i < option_count(command); i++)
        self->values[i] = rd_allocate(count + 1, sizeof(char *));

    for (bool only_operands = false; *words;) {
        size_t taken = 1;
        if (only_operands || words[0][0] != '-' || words[0][1] == '\0')
            self->operands[self->operand_count++] = words[0];
        else if (strcmp(words[0], "--") == 0)
            only_operands = true;
        else if (!(taken = take_option(self, words, error)))
            return false;
        words += taken;
    }
    return check_operands(self, error);
}

void rd_arguments_release(rd_arguments *self)
{
    for (size_t i = 0; i < option_count(self->command); i++)
        free(self->values[i]);
    free(self->values);
    free(self->operands);
}

const char *const *rd_argument_list(const rd_arguments *self, const char *name, size_t *count)
{
    int index = find_option(self->command, name, strlen(name));
    *count = 0;
    while (index >= 0 && self->values[index][*count])
        ++*count;
    return index < 0 ? NULL : self->values[index];
}

const char *rd_argument(const rd_arguments *self, const char *name)
{
    size_t count = 0;
    const char *const *values = rd_argument_list(self, name, &count);
    return count ? values[count - 1] : NULL;
}

bool rd_argument_integer(const rd_arguments *self, const char *name, long minimum, long maximum,
                         long *number, rd_error *error)
{
    const char *text = rd_argument(self, name);
    if (!text)
        return true;
    char *end = NULL;
    errno = 0;
    long value = strtol(text, &end, 10);
    if (end == text || *end || errno || value < minimum || value > maximum)
        return rd_fail(error, "--%s takes a whole number from %ld to %ld, not \"%s\"", name,
                       minimum, maximum, text);
    *number = value;
    return true;
}

bool rd_arguments_apply(const rd_arguments *self, rd_settings *settings, rd_error *error)
{
    size_t count = 0;
    const char *const *assignments = rd_argument_list(self, "set", &count);
    return rd_rig_assign_all(settings, assignments, count, error) || rd_fail_at(error, "--set");
}

rd_settings *rd_arguments_settings(const rd_arguments *self, const char *rig, rd_error *error)
{
    rd_settings *settings = rd_rig_defaults();
    if ((!rig || rd_rig_read(settings, rig, error)) && rd_arguments_apply(self, settings, error))
        return settings;
    rd_settings_destroy(settings);
    return NULL;
}
