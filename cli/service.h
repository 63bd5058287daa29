/* A rig in service: its device, its engine and its sockets, wired together. */
#pragma once

#include "acq/engine.h"
#include "transport/server.h"

typedef struct {
    rd_stream stream;
    rd_device *device;
    rd_thermostat *bath; /* may be NULL */
    rd_engine *engine;
    rd_server *server; /* NULL until it is launched */
} rd_service;

/* Opens the device and checks the whole rig against it. Nothing moves. */
bool rd_service_open(rd_service *self, const rd_settings *settings, rd_error *error);
/* Binds the sockets. `recording` may be NULL. Then launch the engine. */
bool rd_service_bind(rd_service *self, const char *recording, bool compress, rd_error *error);

/* Publishes what has come and answers clients; then waits for more, or until `wake` is readable. */
void rd_service_turn(rd_service *self, int wake);

/*
 * Ends the run and frees all, in any state after rd_service_open. Fails if the device failed, a
 * trip is latched, or the recording is not whole.
 */
bool rd_service_close(rd_service *self, rd_error *error);
