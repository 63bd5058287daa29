/* What the drive is asked for, and the stimulus that should give it. */
#pragma once

#include "acq/stimulus.h"
#include "hw/layout.h"

typedef struct {
    rd_stimulus_plan stimulus;

    /* The result's field that shall reach `target`; NULL where nothing is adjusted. */
    const char *measured;
    /* The field that shows that the motor obeys at all. */
    const char *commanded;
    double target;
    double ceiling; /* volts: the greatest amplitude that adjustment may choose */
} rd_drive;

/* Fails if the stimulus would pass the output's range, its Nyquist frequency, or a limit. */
bool rd_drive_plan(rd_drive *self, const rd_settings *settings, const rd_layout *layout,
                   rd_error *error);

/* Seconds after a change of stimulus in which the signal is not yet fit to measure. */
double rd_drive_hold_off(const rd_settings *settings);
