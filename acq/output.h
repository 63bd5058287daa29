/* Plays the stimulus on a device's output, and knows at which scan each sample will be heard. */
#pragma once

#include "acq/drive.h"
#include "hw/device.h"

/* All is real-time safe. A function that returns false leaves the reason in errno. */
typedef struct {
    rd_device *device;
    double safe_level;
    bool commands_angle;
    rd_stimulus stimulus; /* its plan has no shape while nothing is driven */
    rd_feedback feedback;

    /* Volts that a step or a loop has left behind. An angle keeps them; all else lets them go. */
    double left, left_at, letting_go;
    double at_rest_from; /* the scan, in a phase of rest */

    double first_scan; /* at which the first of `samples` was heard */
    uint64_t samples;
    double depth;      /* the scans that a full queue lasts */
    bool has_played;   /* anything but rest, so that the sample may need time to recover */
    bool has_moved;    /* the output may be anywhere but at its safe level */
    bool is_misplaced; /* an overrun has left `first_scan` only as good as the host's estimate */
} rd_output;

/* `next_scan` is the next to be read. Returns the scan at which the meter may begin. */
double rd_output_follow(rd_output *self, const rd_drive *drive, rd_phase phase, uint64_t next_scan);
/* Shows it the block that was just read. */
rd_servo_fault rd_output_observe(rd_output *self, const rd_layout *layout, rd_block block);
bool rd_output_fill(rd_output *self, uint64_t next_scan);
/* Forgets the stimulus. After a failure, call it again. */
bool rd_output_make_safe(rd_output *self);
