/* The half of feedback that runs in the real-time thread. */
#include "acq/feedback.h"

#include <math.h>

static double probe(rd_feedback *self, const double *readings, double time)
{
    return rd_tone_probe_step(&self->probe, &self->plan.probe, readings[RD_PROBED_MOTION],
                              readings[RD_PROBED_FORCE], time);
}

static double correction(rd_feedback *self, const rd_stimulus *stimulus, double measured,
                         uint64_t scan)
{
    const rd_canceller_plan *plan = &self->plan.canceller;
    if (plan->orders == 0)
        return 0;
    double phase = rd_stimulus_phase(stimulus, (double)scan);
    double turn = fmod(phase - self->last_phase + 2 * M_PI, 2 * M_PI);
    self->last_phase = phase;
    if ((double)scan <= stimulus->origin) {
        self->cycle_began = scan;
    } else if (rd_canceller_step(&self->canceller, plan, measured, phase, turn)) {
        if (!self->canceller.is_settled)
            self->steady_from = UINT64_MAX;
        else if (self->steady_from == UINT64_MAX)
            self->steady_from = self->cycle_began;
        self->cycle_began = scan;
    }
    return rd_canceller_correction(&self->canceller, plan, phase);
}

static rd_servo_fault hold(rd_feedback *self, const rd_stimulus *stimulus, const double *readings,
                           uint64_t scan, double time)
{
    const rd_feedback_plan *plan = &self->plan;
    /* The probe can leave the rotor swinging. To hold it off centre would strain the sample. */
    const rd_tone_answer *probed = &self->probe.answer;
    size_t held = plan->held == RD_TORQUE ? RD_PROBED_FORCE : RD_PROBED_MOTION;
    double measured =
        readings[held] - (plan->held == RD_TORQUE ? probed->mean[held] : probed->centre);
    if (!self->has_begun)
        rd_servo_begin(&self->servo, &plan->servo, measured, 2 * cabs(probed->amplitudes[held]));
    self->has_begun = true;
    /* A rate is held as an angle that moves, which a sensor gives with less noise. */
    double level = rd_stimulus_level(stimulus, fmax((double)scan, stimulus->knots[0].scan));
    double reference = plan->held == RD_SPEED ? self->origin += level * time : self->origin + level;
    return rd_servo_step(&self->servo, &plan->servo,
                         reference + correction(self, stimulus, measured, scan), measured, time);
}

rd_servo_fault rd_feedback_step(rd_feedback *self, const rd_stimulus *stimulus,
                                const rd_layout *layout, rd_block block)
{
    if (self->state == RD_LOOP_OPEN || block.count == 0)
        return RD_SERVO_SOUND;
    double readings[RD_PROBED_COMMAND], time = (double)block.count / layout->rate;
    for (size_t i = 0; i < RD_PROBED_COMMAND; i++)
        readings[i] = rd_block_mean(block, layout, self->plan.sensors[i]);
    if (self->plan.senses_speed)
        readings[RD_PROBED_MOTION] = self->turned += readings[RD_PROBED_MOTION] * time;
    rd_servo_fault fault = RD_SERVO_SOUND;
    if (self->state == RD_LOOP_CLOSED)
        fault = hold(self, stimulus, readings, block.first_scan + block.count, time);
    double command =
        self->state == RD_LOOP_CLOSED ? self->servo.command : probe(self, readings, time);
    self->volts = self->plan.commanded == RD_ANGLE ? self->volts + command * time / self->plan.gain
                                                   : command / self->plan.gain;
    self->mean_volts += (self->volts - self->mean_volts) * time / (time + self->plan.servo.lag);
    return fault;
}
