/*
 * The thread that serves the control socket, so that no client and no disk holds results up.
 * What needs the engine is handed to the publishing thread, which calls all of these.
 */
#pragma once

#include "transport/control.h"
#include "transport/listener.h"

typedef struct rd_control_thread rd_control_thread;

/* The functions in `config` are called from rd_control_thread_dispatch alone. */
rd_control_thread *rd_control_thread_create(rd_listener *listener, const rd_control_config *config);
void rd_control_thread_destroy(rd_control_thread *self);

/* Readable while the control thread waits for rd_control_thread_dispatch. */
int rd_control_thread_descriptor(const rd_control_thread *self);
/* Does what the control thread waits for. If that is nothing, it makes no system call. */
void rd_control_thread_dispatch(rd_control_thread *self);

/* As rd_control_last_followed. */
int64_t rd_control_thread_last_followed(const rd_control_thread *self);
