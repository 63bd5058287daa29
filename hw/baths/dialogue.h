/* Commands and replies, a line each, over a serial port or TCP. */
#pragma once

#include <stdint.h>

#include "hw/bath.h"
#include "hw/serial_port.h"

typedef struct {
    rd_serial_mode mode; /* the maker's */
    const char *ending;
    int pause_ms; /* that the bath needs before the next command */

    int descriptor;
    bool is_socket;
    int64_t ready;
    char reply[64]; /* printable */
} rd_dialogue;

bool rd_dialogue_open(rd_dialogue *self, const rd_settings *settings, rd_error *error);
void rd_dialogue_close(rd_dialogue *self);

bool rd_dialogue_tell(rd_dialogue *self, const char *command, rd_error *error);
/* The same, and then waits for `reply`. */
bool rd_dialogue_ask(rd_dialogue *self, const char *command, rd_error *error);
