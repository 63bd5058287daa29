#include "cli/signals.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/eventfd.h>

#include "base/error.h"

static atomic_bool caught;
static int descriptor = -1;

static void handle(int number)
{
    (void)number;
    int saved = errno;
    caught = true;
    eventfd_write(descriptor, 1);
    errno = saved;
}

int rd_signals_catch(void)
{
    static const int SIGNALS[] = {SIGINT, SIGTERM, SIGHUP};
    if (descriptor >= 0)
        return descriptor;
    descriptor = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    for (size_t i = 0; i < RD_COUNT(SIGNALS); i++) {
        struct sigaction old;
        sigaction(SIGNALS[i], NULL, &old);
        if (SIGNALS[i] != SIGHUP || old.sa_handler != SIG_IGN) /* as under nohup */
            sigaction(SIGNALS[i], &(struct sigaction){.sa_handler = handle}, NULL);
    }
    return descriptor;
}

bool rd_signals_caught(void)
{
    return caught;
}
