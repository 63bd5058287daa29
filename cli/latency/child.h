/* A helper process that cannot outlive this one. Start each before any thread. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* Runs `body`, which need never return. Gives 0 on failure. */
pid_t rd_child_start(const char *name, void (*body)(void *), void *argument, rd_error *error);
/* Does nothing with 0. */
void rd_child_stop(pid_t child);

/* A body that keeps a processor, the caches and the kernel's memory management busy. */
void rd_child_load(void *unused);
