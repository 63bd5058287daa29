#include "acq/realtime.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <math.h>
#include <signal.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/log.h"

enum { STACK_SIZE = 2 << 20, STACK_IN_USE = 256 << 10, PAGE = 4096 };

#define NO_SUCH_CPU "there is no processor %.0f to run on: see `lscpu`"

static const rlim_t AMPLE_LOCKED_MEMORY = 1 << 30;

/*
 * Under a small limit, locking future pages would make some later allocation fail. A limit of 0
 * lets the call succeed only for a process that is exempt from it.
 */
static bool lock_memory(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_MEMLOCK, &limit) != 0)
        return false;
    rlim_t usable = limit.rlim_max >= AMPLE_LOCKED_MEMORY ? limit.rlim_max : 0;
    setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){usable, limit.rlim_max});
    if (mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) == 0)
        return true;
    setrlimit(RLIMIT_MEMLOCK, &limit);
    return false;
}

/* The limit holds for as long as the descriptor is open. */
static int limit_idle_states(void)
{
    int32_t microseconds = 0;
    int descriptor = open("/dev/cpu_dma_latency", O_WRONLY | O_CLOEXEC);
    if (descriptor < 0 || write(descriptor, &microseconds, sizeof microseconds) > 0)
        return descriptor;
    close(descriptor);
    return -1;
}

static bool take_priority(int priority)
{
    return pthread_setschedparam(pthread_self(), priority > 0 ? SCHED_FIFO : SCHED_OTHER,
                                 &(struct sched_param){.sched_priority = priority}) == 0;
}

static cpu_set_t only(double cpu)
{
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET((size_t)cpu, &cpus);
    return cpus;
}

static int create_thread(pthread_t *thread, int priority, double cpu, void *(*work)(void *),
                         void *argument)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    if (priority > 0) {
        pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
        pthread_attr_setschedpolicy(&attributes, SCHED_FIFO);
        pthread_attr_setschedparam(&attributes, &(struct sched_param){.sched_priority = priority});
    }
    if (!isnan(cpu)) {
        cpu_set_t cpus = only(cpu);
        pthread_attr_setaffinity_np(&attributes, sizeof cpus, &cpus);
    }
    /* Signals from outside go to other threads; only its own faults reach this one. */
    sigset_t blocked, before;
    sigfillset(&blocked);
    sigdelset(&blocked, SIGSEGV);
    sigdelset(&blocked, SIGBUS);
    sigdelset(&blocked, SIGFPE);
    sigdelset(&blocked, SIGILL);
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    int failure = pthread_create(thread, &attributes, work, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return failure;
}

static void name_what_is_refused(bool priority, bool memory, bool idle)
{
    if (!priority && !memory && !idle)
        return;
    rd_log_note(
        "running without%s%s%s so latency may be high. Run as root, or give your user "
        "\"rtprio 99\" and \"memlock unlimited\" in /etc/security/limits.d and write access "
        "to /dev/cpu_dma_latency",
        priority ? " real-time priority," : "", memory ? " locked memory," : "",
        idle ? " a limit on idle states," : "");
}

bool rd_realtime_start(rd_realtime *self, const rd_settings *settings, void *(*work)(void *),
                       void *argument, rd_error *error)
{
    int priority = (int)rd_settings_number(settings, "realtime.priority");
    double cpu = rd_settings_number(settings, "realtime.cpu");
    bool wants_lock = rd_settings_flag(settings, "realtime.lock_memory");
    bool wants_limit = rd_settings_flag(settings, "realtime.limit_idle");
    self->memory_locked = wants_lock && lock_memory();

    self->priority = priority;
    int failure = create_thread(&self->thread, priority, cpu, work, argument);
    if (failure == EPERM && priority > 0)
        failure = create_thread(&self->thread, self->priority = 0, cpu, work, argument);
    if (failure == EINVAL && !isnan(cpu))
        return rd_fail(error, "realtime.cpu: " NO_SUCH_CPU, cpu);
    if (failure)
        return rd_fail(error, "cannot start the real-time thread: %s", strerror(failure));

    self->idle_descriptor = wants_limit ? limit_idle_states() : -1;
    self->idle_limited = self->idle_descriptor >= 0;
    name_what_is_refused(self->priority < priority, wants_lock && !self->memory_locked,
                         wants_limit && !self->idle_limited);
    return true;
}

void rd_realtime_join(rd_realtime *self)
{
    pthread_join(self->thread, NULL);
    if (self->idle_limited)
        close(self->idle_descriptor);
}

int rd_realtime_publisher_priority(const rd_settings *settings)
{
    return (int)rd_settings_number(settings, "realtime.priority") / 2;
}

void rd_realtime_raise_publisher(const rd_settings *settings)
{
    int priority = rd_realtime_publisher_priority(settings);
    /* Only if the real-time thread will get its own, so that this one never outranks it. */
    if (priority > 0 && take_priority((int)rd_settings_number(settings, "realtime.priority")))
        take_priority(priority);
}

void rd_realtime_reserve_heap(const rd_settings *settings, size_t bytes)
{
    if (!rd_settings_flag(settings, "realtime.lock_memory"))
        return;
    mallopt(M_MMAP_MAX, 0);
    mallopt(M_TRIM_THRESHOLD, -1);
    volatile char *heap = malloc(bytes);
    for (size_t i = 0; heap && i < bytes; i += PAGE)
        heap[i] = 0;
    free((char *)heap);
}

bool rd_realtime_place_publisher(const rd_settings *settings, rd_error *error)
{
    /* A thread that never sleeps would starve the others, and then be throttled. */
    if (rd_settings_flag(settings, "realtime.spin"))
        take_priority(0);
    double cpu = rd_settings_number(settings, "realtime.publisher_cpu");
    if (isnan(cpu))
        return true;
    cpu_set_t cpus = only(cpu);
    return pthread_setaffinity_np(pthread_self(), sizeof cpus, &cpus) == 0 ||
           rd_fail(error, "realtime.publisher_cpu: " NO_SUCH_CPU, cpu);
}

void rd_realtime_enter(void)
{
    prctl(PR_SET_TIMERSLACK, 1UL); /* without SCHED_FIFO, sleeps would end 50 us late */
    volatile char stack[STACK_IN_USE];
    for (size_t i = 0; i < sizeof stack; i += PAGE)
        stack[i] = 0;
    prctl(PR_SET_NAME, "rheodaq-rt");
}
