/* Helper threads. */
#pragma once

#include <pthread.h>

/* Starts one that takes no signals and no real-time priority. Ends the program if it cannot. */
pthread_t rd_thread_start(const char *name, void *(*body)(void *), void *argument);

/* A mutex whose holder inherits the priority of a publisher that waits for it. */
void rd_mutex_init(pthread_mutex_t *mutex);
