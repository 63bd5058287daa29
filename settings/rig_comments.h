/* A rig file that explains itself, from the table of settings. */
#pragma once

#include <stdio.h>

#include "base/error.h"

/*
 * Copies the rig file `text`, with each setting's help as a comment above its first use. A line
 * that names another file, such as a calibration, is left as a comment for the user to fill in.
 */
bool rd_rig_write_commented(const char *text, FILE *stream, rd_error *error);
