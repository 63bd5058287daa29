/* Where the live page listens, and the names under which it answers. Any thread. */
#pragma once

#include <netdb.h>

#include "base/error.h"

typedef struct {
    char host[NI_MAXHOST]; /* as typed, without brackets */
    unsigned port;         /* as bound */
    bool is_loopback;
} rd_web_address;

/* Binds what rd_web_start takes. Returns the listening socket, or -1. */
int rd_web_listen(const char *text, bool operates, rd_web_address *address, rd_error *error);

/* What to open in a browser, to free(). */
char *rd_web_url(const rd_web_address *address);

/*
 * Whether a Host header names this server. Any other name may be a foreign site's, pointed at this
 * machine so that its scripts can read the page.
 */
bool rd_web_host_is_ours(const rd_web_address *address, const char *header);
