#include <errno.h>
#include <gsl/gsl_errno.h>
#include <signal.h>
#include <string.h>

#include "base/log.h"
#include "base/text.h"
#include "base/version.h"
#include "cli/help.h"

static const rd_command *find_command(const char *name)
{
    const rd_command *command = NULL;
    for (size_t i = 0; (command = rd_command_at(i)); i++)
        if (strcmp(command->name, name) == 0)
            break;
    return command;
}

static int refuse_command(const char *name)
{
    const rd_command *meant = NULL;
    for (size_t i = 0; (meant = rd_command_at(i)); i++)
        if (rd_is_misspelling(name, meant->name))
            break;
    rd_log_error("there is no command \"%s\"%s%s; `rheodaq --help` lists them", name,
                 meant ? ": the nearest is " : "", meant ? meant->name : "");
    return RD_EXIT_USAGE;
}

static bool has_word(char **words, const char *word)
{
    for (; *words && strcmp(*words, "--") != 0; words++)
        if (strcmp(*words, word) == 0)
            return true;
    return false;
}

static int run_command(const rd_command *command, char **words)
{
    rd_error error = {""};
    rd_arguments arguments;
    int status = rd_arguments_parse(&arguments, command, words, &error)
                     ? command->run(&arguments, &error)
                     : RD_EXIT_USAGE;
    rd_arguments_release(&arguments);
    fflush(stdout);
    if (status == RD_EXIT_USAGE)
        rd_log_error("%s; see `rheodaq %s --help`", error.message, command->name);
    else if (status == RD_EXIT_FAILED)
        rd_log_error("%s", error.message);
    return status;
}

static int run(char **words)
{
    if (!*words) {
        rd_help_program(stderr);
        return RD_EXIT_USAGE;
    }
    bool help_first = strcmp(words[0], "help") == 0;
    const rd_command *command = find_command(help_first && words[1] ? words[1] : words[0]);
    if (has_word(words, "--version")) {
        puts("rheodaq " RD_VERSION);
    } else if (help_first || has_word(words, "--help") || has_word(words, "-h")) {
        command ? rd_help_command(command) : rd_help_program(stdout);
    } else if (command) {
        return run_command(command, words + 1);
    } else {
        return refuse_command(words[0]);
    }
    return RD_EXIT_OK;
}

int main(int count, char **words)
{
    /* A closed pipe or a full disk is an error to handle, so that outputs are still made safe. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    gsl_set_error_handler_off();

    int status = run(words + (count > 0));
    if (ferror(stdout) || fflush(stdout) != 0) {
        /* Writing again tells why: a reader that has seen enough, such as `head`, is no failure. */
        clearerr(stdout);
        if ((putchar('\n') == EOF || fflush(stdout) != 0) && errno == EPIPE)
            return status;
        rd_log_error("cannot write to standard output: %s", strerror(errno));
        return RD_EXIT_FAILED;
    }
    return status;
}
