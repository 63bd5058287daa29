/*
 * Makes the fake card behave as a driver of Linux 6.1 does: its triggers, lists, timers and queues.
 * Each is written from the functions that its comment names. The ranges stay the fake card's own.
 */
#pragma once

#include <stddef.h>

/* NULL past the last. */
const char *fake_driver_at(size_t index);
/* Plugs the fake card in anew, with the driver of this name. */
void fake_become(const char *driver);
