/* A thread with as much real-time treatment as the system grants. */
#pragma once

#include <pthread.h>

#include "settings/settings.h"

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

/* The priority that realtime.* asks for the threads that carry results on; 0 for none. */
int rd_realtime_publisher_priority(const rd_settings *settings);

/* Gives it, where permitted, to the calling thread and to those that it starts, as ZeroMQ's. */
void rd_realtime_raise_publisher(const rd_settings *settings);
/* For the publisher thread, once it has started the others, which would inherit its processor. */
bool rd_realtime_place_publisher(const rd_settings *settings, rd_error *error);

/* For the new thread to call first. */
void rd_realtime_enter(void);

/* If memory is to be locked, maps that much heap now, so that no result waits for a page fault. */
void rd_realtime_reserve_heap(const rd_settings *settings, size_t bytes);
