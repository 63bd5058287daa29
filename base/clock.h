/* Host clocks, in nanoseconds. They only label time; a card's scan index measures it. */
#pragma once

#include <stdint.h>

#define RD_NS_PER_S INT64_C(1000000000)
#define RD_NS_PER_MS INT64_C(1000000)

/* All three are real-time safe. */
int64_t rd_clock_monotonic(void);
int64_t rd_clock_unix(void);
void rd_clock_sleep_until(int64_t monotonic);
