/*
 * Holds a strain, a rate or a stress that the output does not command. A faint probe first measures
 * the rig with its sample, and the loop's gains follow from that.
 */
#pragma once

#include "acq/stimulus.h"
#include "dsp/harmonic_canceller.h"
#include "dsp/servo.h"
#include "dsp/tone_probe.h"

typedef enum { RD_TORQUE, RD_ANGLE, RD_SPEED } rd_drive_quantity;

/* Amounts are in N.m, rad and rad/s. An angle is commanded as the integral of a speed. */
typedef struct {
    bool is_used;
    rd_drive_quantity held, commanded;
    double gain; /* the commanded quantity for each volt */
    int sensors[RD_PROBED_COMMAND];
    bool senses_speed;
    rd_tone_probe_plan probe;
    rd_servo_plan servo;

    /* Once it is tuned. */
    rd_canceller_plan canceller;
} rd_feedback_plan;

/* Publisher thread. The stimulus's amplitude is of what is held; `volts` is the output's range. */
bool rd_feedback_plan_read(rd_feedback_plan *self, const rd_stimulus_plan *stimulus, double volts,
                           const rd_settings *settings, const rd_layout *layout, rd_error *error);
/*
 * Publisher thread. Completes the plan from the probe's answer, and states the gains in `settings`.
 * `gains` starts zeroed, and keeps them for the next plan. Fails if no loop would be safe.
 */
bool rd_feedback_tune(rd_feedback_plan *self, const rd_tone_answer *answer, rd_servo_gains *gains,
                      const rd_stimulus_plan *stimulus, rd_settings *settings,
                      const rd_layout *layout, rd_error *error);

/* The rest is real-time safe. Starts zeroed. */
typedef struct {
    enum { RD_LOOP_OPEN, RD_LOOP_PROBES, RD_LOOP_CLOSED } state;
    rd_feedback_plan plan;
    double volts;      /* that the output should now have */
    double mean_volts; /* over the loop's lag */

    rd_tone_probe probe;
    rd_servo servo;
    rd_canceller canceller;
    bool has_begun;
    double turned; /* by a tachometer's readings */
    double origin; /* from which the stimulus counts */
    double last_phase;
    uint64_t cycle_began, steady_from; /* the scan from which a sine has been pure */
} rd_feedback;

/* Takes the block that was just read, and sets `volts`. */
rd_servo_fault rd_feedback_step(rd_feedback *self, const rd_stimulus *stimulus,
                                const rd_layout *layout, rd_block block);
