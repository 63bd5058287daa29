#include "dsp/servo.h"

#include <math.h>

/* In lags: how long a change of the reference excuses an error, and a swing is remembered. */
static const double EXCUSE = 3, MEMORY = 10;
/* Of the allowance, and of its greatest value so far, which a relaxing load can leave behind. */
static const double MARGIN = 1.3, REMAINDER = 0.1;

static double within(double value, double bound)
{
    return fmin(fmax(value, -bound), bound);
}

static void count_swings(rd_servo *self, double side, double memory, double time)
{
    self->since_swing += time;
    if (self->since_swing > memory)
        self->swings = 0;
    if (side == 0 || side == self->side)
        return;
    self->side = side;
    self->since_swing = 0;
    self->swings++;
}

/* A wrong sign, a dead sensor and a growing oscillation all leave an error that does not fade. */
static rd_servo_fault judge(rd_servo *self, const rd_servo_plan *plan, double error,
                            bool is_saturated, double time)
{
    double most = MARGIN * self->allowance + REMAINDER * self->greatest_allowance + plan->tolerance;
    double side = is_saturated              ? copysign(1, self->effort)
                  : fabs(error) > most / 10 ? copysign(1, error)
                                            : 0;
    count_swings(self, side, MEMORY * plan->lag, time);
    self->saturated_for = fmax(0, self->saturated_for + (is_saturated ? time : -time / 4));
    if (fabs(error) <= most && self->saturated_for <= plan->patience)
        return RD_SERVO_SOUND;
    return self->swings > 2 ? RD_SERVO_OSCILLATES
           : is_saturated   ? RD_SERVO_SATURATED
                            : RD_SERVO_ASTRAY;
}

void rd_servo_begin(rd_servo *self, const rd_servo_plan *plan, double measured, double unrest)
{
    *self = (rd_servo){.reference = measured,
                       .filtered = measured,
                       .delayed = measured,
                       .integral = plan->gains.proportional * measured,
                       .allowance = unrest};
}

rd_servo_fault rd_servo_step(rd_servo *self, const rd_servo_plan *plan, double reference,
                             double measured, double time)
{
    const rd_servo_gains *gains = &plan->gains;
    double change = within((reference - self->reference) * time / (time + plan->smoothing),
                           plan->most_rate * time);
    self->reference += change;
    self->allowance = self->allowance * exp(-time / (EXCUSE * plan->lag)) + fabs(change);
    self->greatest_allowance = fmax(self->greatest_allowance, self->allowance);

    double move = (measured - self->filtered) * time / (time + gains->filter);
    self->filtered += move;
    self->integral += gains->integral * (self->reference + self->trim - self->filtered) * time;
    double wanted =
        self->integral - gains->proportional * self->filtered - gains->derivative * move / time;
    double effort = within(wanted, plan->bound);
    self->integral += effort - wanted; /* so that it never winds up */
    self->command = within(effort + gains->lead * (effort - self->effort) / time, plan->bound);
    self->effort = effort;
    self->delayed += (self->reference - self->delayed) * time / (time + plan->mean_delay);
    if (effort == wanted)
        self->trim += plan->trim_rate * (self->delayed - measured) * time;
    self->error += (self->reference - measured - self->error) * time / (time + plan->glitch);
    return judge(self, plan, self->error, effort != wanted, time);
}
