/* Finds the sweeps in a table of oscillation results. Not for the real-time thread. */
#pragma once

#include "base/dataset.h"

/* What a sweep may vary, and then what it measures. */
typedef enum {
    RD_SWEEP_FREQUENCY,
    RD_SWEEP_STRAIN,
    RD_SWEEP_STRESS,
    RD_SWEEP_TEMPERATURE,
    RD_SWEEP_TIME,
    RD_SWEEP_STORAGE,
    RD_SWEEP_LOSS,
    RD_SWEEP_COLUMNS,
} rd_sweep_column;

/* The role of each. */
extern const char *const RD_SWEEP_ROLES[RD_SWEEP_COLUMNS];

/* What is unknown is NaN. Both moduli are above zero. */
typedef struct {
    double values[RD_SWEEP_COLUMNS];
    double u[RD_SWEEP_COLUMNS];
    double u_loss_factor; /* as a share of it */
    bool is_flagged;
} rd_swept_moduli;

typedef struct {
    rd_sweep_column swept;
    const rd_swept_moduli *points; /* in the order of the table */
    size_t count;
} rd_found_sweep;

typedef void rd_sweep_task(void *context, const rd_found_sweep *sweep);

/* Returns how many sweeps it found. */
size_t rd_for_each_sweep(const rd_dataset *table, rd_sweep_task *task, void *context);
