/* --help, from the table of commands. */
#pragma once

#include <stdio.h>

#include "cli/command.h"

void rd_help_program(FILE *stream);
void rd_help_command(const rd_command *command);
