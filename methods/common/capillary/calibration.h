/* A new calibration as a message. Not for the real-time thread. */
#pragma once

#include "acq/capillary/viscometer.h"
#include "acq/draft.h"

Rheodaq__V1__Repeat *rd_repeat_draft(rd_draft *draft, const rd_run *run, double deviation);

/* A calibration run, and by what share the new constants miss its known viscosity. */
typedef struct {
    const rd_run *run;
    double deviation;
} rd_residual;

/*
 * Ends a calibration that fitted `constants` of them: notes its scatter, its standards' u and its
 * runs' flags, and emits it with the settings that a calibration file holds.
 */
void rd_calibration_emit(rd_viscometer *self, const rd_equation *equation,
                         const rd_residual *residuals, size_t count, size_t constants,
                         rd_sink *sink);
