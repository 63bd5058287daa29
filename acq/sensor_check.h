/*
 * Finds a sensor of the commanded quantity that does not answer the drive. It compares how much the
 * two move, and not their shapes, so that no lag can pass for silence.
 */
#pragma once

#include "acq/stimulus.h"

typedef struct {
    int channel;           /* -1 if there is no such sensor */
    bool integrates;       /* an angle sensor watches a speed drive */
    double codes_per_volt; /* that a perfect motor would give; if it integrates, in one scan */
    double zero_code;
    double least_command; /* r.m.s., in codes, that the sensor should clearly see */
    double least_share;   /* of the command, that counts as an answer */
    uint64_t bin_scans;   /* that are averaged into one reading */
    uint64_t least_scans; /* in one stretch */
} rd_sensor_check_plan;

/* `highest` is the stimulus's highest frequency, in rad/s. Publisher thread. */
rd_sensor_check_plan rd_sensor_check_plan_for(const rd_stimulus_plan *stimulus, double highest,
                                              const rd_settings *settings, const rd_layout *layout);

typedef struct {
    double sum, squares;
} rd_running_sums;

typedef struct {
    double rest_code; /* the reading before anything moved; NaN until it is known */
    uint64_t bin_sum, bin_count;
    double turned; /* the command's integral, in codes */
    rd_running_sums command, answer;
    uint64_t bins, scans;
    unsigned silent_stretches;
} rd_sensor_check;

/* Real-time safe. Whether the sensor has now been silent for two stretches in a row. */
bool rd_sensor_check_fails(rd_sensor_check *self, const rd_sensor_check_plan *plan,
                           const rd_stimulus *stimulus, const rd_layout *layout, rd_block block);
