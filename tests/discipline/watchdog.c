/*
 * Preloaded into rheodaq, it names on standard error each allocation, lock or wait that the
 * real-time thread makes between naming itself and the end of its work. With DISCIPLINE_LAPSE set,
 * it makes that thread commit some, to show that they are seen.
 */
#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* NOLINTBEGIN(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name) */
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *memory, size_t size);
void *__libc_memalign(size_t alignment, size_t size);
void __libc_free(void *memory);

static _Thread_local bool watched __attribute__((tls_model("initial-exec")));

static void tell(const char *line)
{
    if (watched)
        syscall(SYS_write, STDERR_FILENO, line, strlen(line));
}

#define LAPSE(name) tell("discipline: lapse: " #name "\n")

void *malloc(size_t size)
{
    LAPSE(malloc);
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    LAPSE(calloc);
    return __libc_calloc(count, size);
}

void *realloc(void *memory, size_t size)
{
    LAPSE(realloc);
    return __libc_realloc(memory, size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    LAPSE(aligned_alloc);
    return __libc_memalign(alignment, size);
}

void free(void *memory)
{
    LAPSE(free);
    __libc_free(memory);
}

/* Defines `name` to tell of its call, and then to make it. */
#define WATCH(name, parameters, arguments)                                                         \
    int name parameters                                                                            \
    {                                                                                              \
        static __typeof__(name) *real;                                                             \
        LAPSE(name);                                                                               \
        if (!real)                                                                                 \
            *(void **)&real = dlsym(RTLD_NEXT, #name);                                             \
        return real arguments;                                                                     \
    }

/* clang-format off */
WATCH(posix_memalign, (void **memory, size_t alignment, size_t size), (memory, alignment, size))
WATCH(pthread_mutex_lock, (pthread_mutex_t *lock), (lock))
WATCH(pthread_mutex_trylock, (pthread_mutex_t *lock), (lock))
WATCH(pthread_rwlock_rdlock, (pthread_rwlock_t *lock), (lock))
WATCH(pthread_rwlock_wrlock, (pthread_rwlock_t *lock), (lock))
WATCH(pthread_spin_lock, (pthread_spinlock_t *lock), (lock))
WATCH(pthread_once, (pthread_once_t *once, void (*first)(void)), (once, first))
WATCH(sem_wait, (sem_t *semaphore), (semaphore))
/* clang-format on */

static void commit_lapses(void)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&lock);
    pthread_mutex_unlock(&lock);
    FILE *file = fopen("/dev/null", "r");
    if (file)
        fclose(file);
}

int prctl(int option, ...)
{
    unsigned long words[4];
    va_list arguments;
    va_start(arguments, option);
    const char *name = va_arg(arguments, const char *);
    for (size_t i = 1; i < 4; i++)
        words[i] = va_arg(arguments, unsigned long);
    va_end(arguments);
    int result = (int)syscall(SYS_prctl, option, name, words[1], words[2], words[3]);
    if (option == PR_SET_NAME && strcmp(name, "rheodaq-rt") == 0) {
        watched = true;
        tell("discipline: begin\n");
        if (getenv("DISCIPLINE_LAPSE"))
            commit_lapses();
    }
    return result;
}

typedef struct {
    void *(*body)(void *);
    void *argument;
} job;

static void *run(void *context)
{
    job own = *(job *)context;
    free(context);
    void *result = own.body(own.argument);
    tell("discipline: end\n");
    watched = false;
    return result;
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*body)(void *),
                   void *argument)
{
    __typeof__(pthread_create) *real = NULL;
    *(void **)&real = dlsym(RTLD_NEXT, "pthread_create");
    job *own = malloc(sizeof *own);
    if (!own)
        abort();
    *own = (job){body, argument};
    return real(thread, attributes, run, own);
}
/* NOLINTEND(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name) */
