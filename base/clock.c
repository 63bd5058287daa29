#include "base/clock.h"

#include <errno.h>
#include <time.h>

static int64_t now(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * RD_NS_PER_S + time.tv_nsec;
}

int64_t rd_clock_monotonic(void)
{
    return now(CLOCK_MONOTONIC);
}

int64_t rd_clock_unix(void)
{
    return now(CLOCK_REALTIME);
}

void rd_clock_sleep_until(int64_t monotonic)
{
    struct timespec time = {monotonic / RD_NS_PER_S, monotonic % RD_NS_PER_S};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL) == EINTR)
        continue;
}
