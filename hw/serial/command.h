/* The lines that command a board's motor. */
#pragma once

#include <stdatomic.h>

#include "hw/backend.h"
#include "hw/serial/link.h"

typedef struct {
    char text[RD_MAX_COMMAND];
    size_t before; /* the bytes ahead of $level */
    int decimals;
    rd_volt_range span;
    char safe[2 * RD_MAX_COMMAND]; /* the whole line, after an ending for any cut one */
    atomic_bool is_cut;
} rd_serial_command;

bool rd_serial_command_plan(rd_serial_command *self, const rd_settings *settings,
                            const rd_output_plan *plan, rd_error *error);

/* Real-time safe, and the second is async-signal-safe. A failure leaves its errno. */
bool rd_serial_command_send(rd_serial_command *self, int port, double level);
bool rd_serial_command_send_safe(rd_serial_command *self, int port);
