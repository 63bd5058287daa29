/* A board's counters, followed across their wrap. All of it is real-time safe. */
#pragma once

#include <stdbool.h>

/* Starts as {0}, or with `wrap` set. */
typedef struct {
    double wrap; /* for rd_counter_follow; 0 if it must be found */
    bool has_begun;
    double last, step; /* as printed; the change before it */
    double carried;    /* by the wraps so far */
    double lowest, highest;
} rd_counter;

/* An encoder's or a stepper's count, which may run either way. */
double rd_counter_follow(rd_counter *self, double count);

/* A clock, which only runs forward: a result below the last one means that it was set back. */
double rd_counter_follow_clock(rd_counter *self, double ticks);
