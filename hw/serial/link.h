/* A port's lines as they come, asked for one by one if the board wants that. Real-time safe. */
#pragma once

#include <stdint.h>

#include "hw/text_line.h"

enum { RD_MAX_COMMAND = 128 };

#define RD_PORT_GONE "the port has gone, as when a cable is unplugged: plug it in, and start again"

/* Times are the host's monotonic ones. */
typedef struct {
    int port;
    rd_line_buffer line;
    int64_t arrival; /* of that line's last byte */
    int64_t period;  /* between readings or polls, as the settings have it */

    char poll[RD_MAX_COMMAND]; /* "" if the board sends by itself */
    int64_t next_poll;
    int64_t asked; /* when the last poll was sent */
    bool is_asking;

    char bytes[4096];
    size_t held, taken;
} rd_serial_link;

typedef enum { RD_LINK_LINE, RD_LINK_NOTHING, RD_LINK_FAILED } rd_link_status;

/* Reads the port at most once, and waits for at most `wait` ns or 50 ms. A failure leaves its
 * errno. */
rd_link_status rd_serial_link_next(rd_serial_link *self, int64_t wait);
/* Discards all that has come, and the rest of a line that this may have cut. */
void rd_serial_link_restart(rd_serial_link *self);

/* Copies a text to send, in which \n, \r and \t may be spelled out. Fails if it is too long. */
bool rd_serial_unescape(char to[RD_MAX_COMMAND], const char *text);
