/* Runs a method on users' files. */
#pragma once

#include "acq/method.h"
#include "cli/command.h"

/* clang-format off */
#define RD_OPTION_RIG {"rig", "RIG", "take settings from a rig file"}
#define RD_OPTION_COLUMN {"column", "ROLE=NAME|NUMBER[:UNIT]", "say which column has a role"}
/* clang-format on */

/* The operands are METHOD FILE..., and --column is heeded. `damage` is as in rd_table_request. */
bool rd_analysis_run(const rd_arguments *arguments, const rd_settings *settings, rd_sink *sink,
                     rd_error *damage, rd_error *error);
/* The same, whatever the first operand says. */
bool rd_analysis_run_method(const rd_method *method, const rd_arguments *arguments,
                            const rd_settings *settings, rd_sink *sink, rd_error *damage,
                            rd_error *error);
