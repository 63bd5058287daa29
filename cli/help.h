/* --help, from the table of commands. */
#pragma once

#include <stdio.h>

#include "cli/command.h"

void rd_help_program(FILE *stream);
void rd_help_command(const rd_command *command);
/* A term in a column of this width, and beside it its text, wrapped to the terminal. */
void rd_help_row(FILE *stream, const char *term, int width, const char *text);
