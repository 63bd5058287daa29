/*
 * The thread that serves the control socket, so that no client and no disk holds results up.
 * What needs the engine is handed to the publishing thread, which calls all of these.
 */
#pragma once

#include "transport/control.h"
#include "transport/listener.h"

typedef struct rd_desk rd_desk;

/* The functions in `config` are called from rd_desk_attend alone. */
rd_desk *rd_desk_create(rd_listener *listener, const rd_control_config *config);
void rd_desk_destroy(rd_desk *self);

/* Readable while the desk waits for rd_desk_attend. */
int rd_desk_bell(const rd_desk *self);
/* Does what the desk waits for. If that is nothing, it makes no system call. */
void rd_desk_attend(rd_desk *self);

/* As rd_control_last_followed. */
int64_t rd_desk_last_followed(const rd_desk *self);
