#include "cli/help.h"

#include <string.h>

void rd_help_program(FILE *stream)
{
    fputs("usage: rheodaq COMMAND [OPTION]...\n\n"
          "Turns a DAQ card into the measuring half of a rheometer or viscometer.\n\n",
          stream);
    const rd_command *command = NULL;
    for (size_t i = 0; (command = rd_command_at(i)); i++)
        fprintf(stream, "  %-10s %s\n", command->name, command->summary);
    fputs(
        "\n`rheodaq COMMAND --help` gives a command's options and an example.\n"
        "Exit status: 0 success, 1 bad input or a failed run, 2 wrong usage, 3 verdict \"fail\".\n"
        "\nExample:\n  rheodaq init oscillation --output rig.yaml && rheodaq serve rig.yaml\n",
        stream);
}

void rd_help_command(const rd_command *command)
{
    const char *operands = command->operands ? command->operands : "";
    printf("usage: rheodaq %s %s%s[OPTION]...\n\n%s\n\n", command->name, operands,
           *operands ? " " : "", command->summary);
    for (const rd_option *option = command->options; option && option->name; option++) {
        char usage[64];
        snprintf(usage, sizeof usage, "--%s %s", option->name, option->value ? option->value : "");
        printf("  %-26s%s %s\n", usage, strlen(usage) > 26 ? "\n                            " : "",
               option->help);
    }
    printf("  %-26s %s\n", "--help", "show this text");
    if (command->print_help) {
        putchar('\n');
        command->print_help();
    }
    printf("\nExample:\n  %s\n", command->example);
}
