#include "transport/thread.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"

/* Far below the default, since a server locks all of its memory. */
enum { STACK_SIZE = 1 << 20 };

pthread_t rd_thread_start(const char *name, void *(*body)(void *), void *argument)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    pthread_t thread;
    int cause = pthread_create(&thread, &attributes, body, argument);
    pthread_attr_destroy(&attributes);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (cause) {
        rd_log_error("cannot start a thread: %s; raise the limits on processes and locked memory",
                     strerror(cause));
        exit(1);
    }
    pthread_setschedparam(thread, SCHED_OTHER, &(struct sched_param){0});
    pthread_setname_np(thread, name);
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
