/* What `serve` shows of its own stream. A terminal or pipe that takes nothing holds up no run. */
#pragma once

#include "cli/command.h"
#include "proto/rheodaq.pb-c.h"

typedef struct rd_console rd_console;

/*
 * Heeds --json, --budget and --quiet. With `may_wait`, for a device without a clock, it prints on
 * the caller's thread and leaves nothing out.
 */
rd_console *rd_console_create(const rd_arguments *arguments, bool may_wait);
/* Shows results, events and progress, and passes over the other topics. */
void rd_console_show(rd_console *self, const Rheodaq__V1__Envelope *envelope);
/* Whether standard output takes no more, as when it is piped into `head`. */
bool rd_console_is_closed(const rd_console *self);
/* Prints what is waiting, unless a signal has come and nobody reads. `self` may be NULL. */
void rd_console_destroy(rd_console *self);
