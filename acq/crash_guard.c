#include "acq/crash_guard.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static rd_device *_Atomic guarded;

static void make_safe(void)
{
    static const char WARNING[] = "rheodaq: error: " RD_UNSAFE_OUTPUT "\n";
    rd_device *device = guarded;
    if (device && !rd_device_disarm(device) && write(STDERR_FILENO, WARNING, strlen(WARNING)) < 0)
        return;
}

static void make_safe_and_die(int number)
{
    make_safe();
    raise(number); /* the handler is reset by now */
}

void rd_crash_guard_set(rd_device *device)
{
    static const int FATAL[] = {SIGSEGV, SIGBUS,  SIGFPE,  SIGILL,  SIGABRT, SIGSYS, SIGTRAP,
                                SIGQUIT, SIGXCPU, SIGALRM, SIGUSR1, SIGUSR2, SIGPWR};
    /* A suspended program would leave the motor at its last level. */
    static const int SUSPENDING[] = {SIGTSTP, SIGTTIN, SIGTTOU};
    static bool installed;
    guarded = device;
    if (!device || installed)
        return;
    installed = true;
    atexit(make_safe);
    struct sigaction action = {.sa_handler = make_safe_and_die, .sa_flags = SA_RESETHAND};
    for (size_t i = 0; i < RD_COUNT(FATAL); i++)
        sigaction(FATAL[i], &action, NULL);
    for (size_t i = 0; i < RD_COUNT(SUSPENDING); i++)
        signal(SUSPENDING[i], SIG_IGN);
}
