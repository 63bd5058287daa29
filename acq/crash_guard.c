#include "acq/crash_guard.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static rd_device *_Atomic guarded;
static rd_thermostat *_Atomic guarded_bath;

static void warn(const char *text)
{
    if (write(STDERR_FILENO, text, strlen(text)) < 0)
        return;
}

static void make_safe(void)
{
    rd_device *device = guarded;
    rd_thermostat *bath = guarded_bath;
    if (device && !rd_device_disarm(device))
        warn("rheodaq: error: " RD_UNSAFE_OUTPUT "\n");
    if (bath && !rd_thermostat_leave(bath))
        warn("rheodaq: error: " RD_UNSAFE_BATH "\n");
}

static void make_safe_and_die(int number)
{
    make_safe();
    raise(number); /* the handler is reset by now */
}

void rd_crash_guard_set(rd_device *device, rd_thermostat *bath)
{
    static const int FATAL[] = {SIGSEGV, SIGBUS,  SIGFPE,  SIGILL,  SIGABRT, SIGSYS, SIGTRAP,
                                SIGQUIT, SIGXCPU, SIGALRM, SIGUSR1, SIGUSR2, SIGPWR};
    /* A suspended program would leave the motor at its last level. */
    static const int SUSPENDING[] = {SIGTSTP, SIGTTIN, SIGTTOU};
    static bool installed;
    guarded = device;
    guarded_bath = bath;
    if (!(device || bath) || installed)
        return;
    installed = true;
    atexit(make_safe);
    struct sigaction action = {.sa_handler = make_safe_and_die, .sa_flags = SA_RESETHAND};
    for (size_t i = 0; i < RD_COUNT(FATAL); i++)
        sigaction(FATAL[i], &action, NULL);
    for (size_t i = 0; i < RD_COUNT(SUSPENDING); i++)
        signal(SUSPENDING[i], SIG_IGN);
}
