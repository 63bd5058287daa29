/* A calibration file while it is being written. */
#pragma once

#include "base/staging.h"
#include "cli/command.h"
#include "proto/rheodaq.pb-c.h"

/* clang-format off */
#define RD_OPTION_FORCE {"force", NULL, "replace that file if it exists"}
/* clang-format on */

typedef struct {
    rd_staging staging;
    char date[sizeof "2026-03-14"];
    char last_key[4 * RD_NAME_SIZE];
} rd_calibration_file;

/* Opens --output, unless it exists and there is no --force. Commit or abandon its `staging`. */
bool rd_calibration_file_begin(rd_calibration_file *self, const rd_arguments *arguments,
                               rd_error *error);
/* Keys that share a section must follow one another. `comment` may be NULL. */
void rd_calibration_file_state(rd_calibration_file *self, const char *key, const char *value,
                               const char *comment);
void rd_calibration_file_add(rd_calibration_file *self,
                             const Rheodaq__V1__Calibration *calibration);
