/* A file that is written beside its target, and takes the target's name only when it is whole. */
#pragma once

#include <stdio.h>
#include <sys/types.h>

#include "base/error.h"

/* One thread at a time. */
typedef struct {
    char *target;
    char *path; /* of the hidden file, for a library that opens files by name */
    FILE *file;
} rd_staging;

/* The umask applies to `mode`. On failure there is nothing to abandon. */
bool rd_staging_begin(rd_staging *self, const char *target, mode_t mode, rd_error *error);
/* Fails if a write to the file has. */
bool rd_staging_check(const rd_staging *self, rd_error *error);
/* Syncs and renames. Without `replace`, fails if the target exists. Either way, it is over. */
bool rd_staging_commit(rd_staging *self, bool replace, rd_error *error);
/* Removes the hidden file. Does nothing after a commit. */
void rd_staging_abandon(rd_staging *self);

/* Fails if `path` is one of `inputs` under any name. The list ends with NULL; "-" is standard
 * input. */
bool rd_output_spares_inputs(const char *path, const char *const *inputs, rd_error *error);

/* Fails, saying that `path` cannot be written for the reason in errno. */
bool rd_fail_to_write(const char *path, rd_error *error);
