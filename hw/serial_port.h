/* A serial port, as raw bytes: for a board or a bath. */
#pragma once

#include "base/error.h"

/* With only `baud` set, it is 8N1 with no handshake. */
typedef struct {
    unsigned baud;
    enum { RD_PARITY_NONE, RD_PARITY_EVEN, RD_PARITY_ODD } parity;
    bool has_seven_bits, has_two_stop_bits;
    bool has_handshake; /* RTS and CTS */
} rd_serial_mode;

/* A descriptor that never blocks, and that no other program gets; or -1. */
int rd_serial_port_open(const char *path, rd_serial_mode mode, rd_error *error);
void rd_serial_port_close(int port);

/* Discard what has come and is unread, and what is written and unsent. Async-signal-safe. */
void rd_serial_port_discard_input(int port);
void rd_serial_port_discard_output(int port);
