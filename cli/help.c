#include "cli/help.h"

#include <string.h>

#include "cli/terminal.h"

enum { COMMAND_WIDTH = 10, OPTION_WIDTH = 26 };

void rd_help_row(FILE *stream, const char *term, int width, const char *text)
{
    int indent = width + (int)strlen("   ");
    if (fprintf(stream, "  %-*s", width, term) < indent)
        fputc(' ', stream);
    else
        fprintf(stream, "\n%*s", indent, "");
    rd_terminal_wrap(stream, indent, text);
}

void rd_help_program(FILE *stream)
{
    fputs("usage: rheodaq COMMAND [OPTION]...\n\n"
          "Turns a DAQ card into the measuring half of a rheometer or viscometer.\n\n",
          stream);
    const rd_command *command = NULL;
    for (size_t i = 0; (command = rd_command_at(i)); i++)
        rd_help_row(stream, command->name, COMMAND_WIDTH, command->summary);
    fputs("\n`rheodaq COMMAND --help` gives a command's options and an example.\n", stream);
    rd_terminal_wrap(
        stream, 0,
        "Exit status: 0 success, 1 bad input or a failed run, 2 wrong usage, 3 verdict \"fail\".");
    fputs("\nExample:\n  rheodaq init oscillation --output rig.yaml && rheodaq serve rig.yaml\n",
          stream);
}

void rd_help_command(const rd_command *command)
{
    const char *operands = command->operands ? command->operands : "";
    printf("usage: rheodaq %s %s%s[OPTION]...\n\n", command->name, operands, *operands ? " " : "");
    rd_terminal_wrap(stdout, 0, command->summary);
    putchar('\n');
    for (const rd_option *option = command->options; option && option->name; option++) {
        char usage[64];
        snprintf(usage, sizeof usage, "--%s %s", option->name, option->value ? option->value : "");
        rd_help_row(stdout, usage, OPTION_WIDTH, option->help);
    }
    rd_help_row(stdout, "--help", OPTION_WIDTH, "show this text");
    if (command->print_help) {
        putchar('\n');
        command->print_help();
    }
    printf("\nExample:\n  %s\n", command->example);
}
