/*
 * An output with no queue: one level for each block, by a single write. A back end builds its
 * output's operations on these. All are real-time safe.
 */
#pragma once

#include "hw/device.h"

typedef struct {
    rd_device *device;
    /* In blocks on the device's clock. */
    int64_t due, written; /* the latest whose level is wanted, and the latest that has had one */
    int64_t longest_pause;
    atomic_bool is_running, is_writing;
} rd_paced_output;

/* Fills the layout's part, from its rate and block. A pause of over `lead` s is an underrun. */
void rd_paced_output_setup(rd_paced_output *self, rd_device *device, double lead);

/* The levels that are due in `block`, the present one. */
size_t rd_paced_output_room(rd_paced_output *self, int64_t block);
/* Takes those levels, and hands the last of them to `set_level`. */
bool rd_paced_output_write(rd_paced_output *self, const double *volts, size_t count,
                           bool (*set_level)(rd_device *device, double volts));
/* Comes before the safe level is written. Any thread, or a signal handler. */
void rd_paced_output_rest(rd_paced_output *self);
