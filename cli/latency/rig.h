/* The rig that `latency` runs. */
#pragma once

#include "cli/command.h"

/*
 * The operand RIG or else a built-in one, with the command's options. It never drives a motor, and
 * binds no port that a server would. `rate` is in periods a second, or NaN for the usual.
 */
rd_settings *rd_latency_rig(const rd_arguments *arguments, double rate, double duration,
                            rd_error *error);
