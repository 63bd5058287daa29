/* A thread with as much real-time treatment as the system grants. */
#pragma once

#include <pthread.h>

#include "base/settings.h"

typedef struct {
    pthread_t thread;
    int priority; /* SCHED_FIFO; 0 if it was not asked for or not granted */
    bool memory_locked;
    bool idle_limited;
    int idle_descriptor;
} rd_realtime;

/* Heeds realtime.*. Runs without what is refused, and says once how to get it. */
bool rd_realtime_start(rd_realtime *self, const rd_settings *settings, void *(*work)(void *),
                       void *argument, rd_error *error);
void rd_realtime_join(rd_realtime *self);

/* For the new thread to call first. */
void rd_realtime_enter(void);
