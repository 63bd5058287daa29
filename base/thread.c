#include "base/thread.h"

#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"

/* Far below the default, since a server locks all of its memory. */
enum { STACK_SIZE = 1 << 20 };

typedef struct {
    const char *name;
    void *(*body)(void *);
    void *argument;
    sem_t named;
} start;

/* A thread names itself, since naming another needs a /proc that can be written. */
static void *enter(void *context)
{
    start *self = context;
    void *(*body)(void *) = self->body, *argument = self->argument;
    pthread_setname_np(pthread_self(), self->name);
    sem_post(&self->named);
    return body(argument);
}

pthread_t rd_thread_start(const char *name, void *(*body)(void *), void *argument)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    pthread_t thread;
    start beginning = {.name = name, .body = body, .argument = argument};
    sem_init(&beginning.named, 0, 0);
    int cause = pthread_create(&thread, &attributes, enter, &beginning);
    pthread_attr_destroy(&attributes);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (cause) {
        rd_log_error("cannot start a thread: %s; raise the limits on processes and locked memory",
                     strerror(cause));
        exit(1);
    }
    while (sem_wait(&beginning.named) != 0)
        continue;
    sem_destroy(&beginning.named);
    pthread_setschedparam(thread, SCHED_OTHER, &(struct sched_param){0});
    return thread;
}

void rd_mutex_init(pthread_mutex_t *mutex)
{
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(mutex, &attributes);
    pthread_mutexattr_destroy(&attributes);
}
