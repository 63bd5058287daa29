#include "acq/output.h"

#include <math.h>

enum { BATCH = 512 };

/* A loop opens this many of its lags after its reference has come to rest. */
static const double LAGS_TO_REST = 5;

static double scan_of(const rd_output *self, uint64_t sample)
{
    const rd_layout *layout = &self->device->layout;
    return self->first_scan + (double)sample * (layout->rate / layout->output_rate);
}

static double level_at(const rd_output *self, double scan)
{
    double kept = self->commands_angle ? 1 : 1 - rd_ease(scan - self->left_at, self->letting_go);
    return self->left * kept + (self->feedback.state == RD_LOOP_OPEN
                                    ? rd_stimulus_level(&self->stimulus, scan)
                                    : self->feedback.volts);
}

/* With no jump in the level. A torque or a speed has much noise, which must not be kept. */
static void open_loop(rd_output *self)
{
    if (!self->commands_angle)
        self->feedback.volts = self->feedback.mean_volts;
    double scan = scan_of(self, self->samples);
    self->left = level_at(self, scan);
    self->left_at = scan;
    self->feedback = (rd_feedback){0};
}

static double no_shape(__attribute__((unused)) const void *parameters,
                       __attribute__((unused)) const rd_moment *moment)
{
    return 0;
}

static void close_loop(rd_feedback *self, const rd_stimulus_plan *old, const rd_drive *drive)
{
    const rd_stimulus_plan *plan = &drive->stimulus;
    bool is_same_tone = self->state == RD_LOOP_CLOSED && old->frequency == plan->frequency;
    rd_canceller_restart(&self->canceller, is_same_tone ? plan->amplitude / old->amplitude : 0);
    self->state = RD_LOOP_CLOSED;
    self->plan = drive->feedback;
    self->steady_from = self->plan.canceller.orders > 0 ? UINT64_MAX : 0;
}

/* To undo a step of strain would be a second step, so the next stimulus starts from there. */
static void keep_position(rd_output *self, double scan)
{
    rd_stimulus *stimulus = &self->stimulus;
    bool is_closed = self->feedback.state == RD_LOOP_CLOSED;
    if (!(is_closed ? self->feedback.plan.held == RD_ANGLE : self->commands_angle) ||
        stimulus->plan.timing != RD_STIMULUS_LEVEL || stimulus->plan.amplitude == 0)
        return;
    *(is_closed ? &self->feedback.origin : &self->left) += rd_stimulus_level(stimulus, scan);
    *stimulus = (rd_stimulus){.now = stimulus->now};
}

double rd_output_follow(rd_output *self, const rd_drive *drive, rd_phase phase, uint64_t next_scan)
{
    rd_stimulus *stimulus = &self->stimulus;
    rd_feedback *feedback = &self->feedback;
    bool was_idle = !stimulus->plan.shape;
    if (was_idle) {
        self->first_scan = (double)next_scan;
        self->samples = 0;
    }
    double scan = scan_of(self, self->samples);
    keep_position(self, scan);
    bool holds = phase == RD_MEASURING && drive->feedback.is_used;
    bool carries_on = phase == RD_RESTING ? feedback->state == RD_LOOP_CLOSED
                                          : holds && feedback->plan.held == drive->feedback.held;
    if (feedback->state != RD_LOOP_OPEN && !carries_on) {
        open_loop(self);
        *stimulus = (rd_stimulus){.now = stimulus->now};
    }
    if (!self->has_played)
        *stimulus = (rd_stimulus){.now = stimulus->now};
    self->has_played |= phase != RD_RESTING;
    self->at_rest_from = INFINITY;
    if (holds)
        close_loop(feedback, &stimulus->plan, drive);
    if (phase == RD_MEASURING)
        return rd_stimulus_follow(stimulus, &drive->stimulus, scan);

    self->letting_go = drive->rest_ramp;
    rd_stimulus_follow(stimulus, &(rd_stimulus_plan){no_shape, .ramp = drive->rest_ramp}, scan);
    feedback->plan.canceller.orders = 0;
    if (phase == RD_PROBING)
        *feedback = (rd_feedback){RD_LOOP_PROBES, drive->feedback};
    else
        self->at_rest_from = was_idle ? scan : rd_stimulus_risen(stimulus);
    return INFINITY;
}

rd_servo_fault rd_output_observe(rd_output *self, const rd_layout *layout, rd_block block)
{
    self->stimulus.now.inputs = block;
    if (self->feedback.state == RD_LOOP_OPEN)
        return RD_SERVO_SOUND;
    double scan = (double)(block.first_scan + block.count);
    if (scan >= self->at_rest_from + LAGS_TO_REST * self->feedback.plan.servo.lag * layout->rate) {
        open_loop(self);
        self->at_rest_from = scan + self->letting_go;
    }
    rd_servo_fault fault = rd_feedback_step(&self->feedback, &self->stimulus, layout, block);
    /* An angle is the integral of the loop's command, so its bound is the end of the travel. */
    double level = self->safe_level + level_at(self, scan);
    bool is_past = level > layout->output_max || level < layout->output_min;
    return self->commands_angle && is_past ? RD_SERVO_SATURATED : fault;
}

/* A full queue is as long as it was at the start, which tells where the output stands. */
static void find_place(rd_output *self, uint64_t next_scan, bool is_first)
{
    double ahead = scan_of(self, self->samples) - (double)next_scan;
    if (is_first)
        self->depth = ahead;
    if (self->is_misplaced) {
        self->first_scan += self->depth - ahead;
        rd_stimulus_delay(&self->stimulus, self->depth - ahead);
    }
    self->is_misplaced = false;
}

bool rd_output_fill(rd_output *self, uint64_t next_scan)
{
    if (!self->stimulus.plan.shape)
        return true;
    const rd_device_operations *operations = self->device->operations;
    bool is_first = self->samples == 0;
    for (size_t room = operations->output_room(self->device); room > 0;) {
        double volts[BATCH];
        size_t count = room < BATCH ? room : BATCH;
        for (size_t i = 0; i < count; i++)
            volts[i] = self->safe_level + level_at(self, scan_of(self, self->samples++));
        self->has_moved = true;
        if (!operations->output_write(self->device, volts, count))
            return false;
        room -= count;
    }
    find_place(self, next_scan, is_first);
    return true;
}

bool rd_output_make_safe(rd_output *self)
{
    self->stimulus = (rd_stimulus){0};
    self->feedback = (rd_feedback){0};
    self->left = self->at_rest_from = 0;
    if (self->has_moved && self->device->operations->output_safe(self->device))
        self->has_moved = false;
    return !self->has_moved;
}
