/* A simulated analog output: a queue of levels, each held until the next. */
#pragma once

#include <stdatomic.h>

#include "hw/backend.h"

typedef struct {
    rd_output_plan plan;
    double samples_per_scan;
    double *queue;
    size_t capacity, head, count;
    double owed; /* samples whose time has come */
    double level;
    bool running, underrun;
    bool is_held; /* by a single write */
    atomic_bool halted;
} rd_simulated_output;

/* Any thread. */
void rd_simulated_output_setup(rd_simulated_output *self, const rd_output_plan *plan,
                               double scan_rate);
void rd_simulated_output_release(rd_simulated_output *self);
/* Any thread, or a signal handler. */
void rd_simulated_output_halt(rd_simulated_output *self);

/* The rest are for the real-time thread. */

size_t rd_simulated_output_room(rd_simulated_output *self);
bool rd_simulated_output_write(rd_simulated_output *self, const double *volts, size_t count);
bool rd_simulated_output_hold(rd_simulated_output *self, double volts);
/* Moves on by one scan, and returns the level during it. */
double rd_simulated_output_next(rd_simulated_output *self);
/* Loses the queue, as though its writer had been late. */
void rd_simulated_output_starve(rd_simulated_output *self);
