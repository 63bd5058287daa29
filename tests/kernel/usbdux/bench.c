#include "tests/kernel/usbdux/bench.h"

#include <math.h>

enum { ANGLE, SPEED, LOAD, AMPLIFIER, STATES };

static const double GENERATOR = 2 * M_PI * 10, SERVO = 2 * M_PI * 50;               /* rad/s */
static const double INERTIA = 1e-4;                                                 /* kg.m2 */
static const double AMPLIFIER_LAG = 5e-4, FILTER_LAG = 2e-3, LONGEST_STEP = 2.5e-4; /* s */

static void slopes_at(const bench *self, double time, const double *state, double *slopes)
{
    double command = self->output - (self->kind == BENCH_LOOP ? 0 : self->centre);
    double speed = self->kind == BENCH_GENERATOR ? GENERATOR * cos(GENERATOR * time) : state[SPEED];
    slopes[AMPLIFIER] =
        (command - state[AMPLIFIER]) / (self->kind == BENCH_LOOP ? FILTER_LAG : AMPLIFIER_LAG);
    slopes[ANGLE] = speed;
    slopes[LOAD] = speed - state[LOAD] / self->relaxation_time;
    slopes[SPEED] = self->kind == BENCH_TORQUE_MOTOR
                        ? (state[AMPLIFIER] - state[LOAD]) / INERTIA
                        : SERVO * (SERVO * (state[AMPLIFIER] - state[ANGLE]) - 2 * speed);
}

/* The midpoint rule. */
void bench_advance(bench *self, double time)
{
    while (self->time < time) {
        double end = fmin(time, self->time + LONGEST_STEP), step = end - self->time;
        double slopes[STATES], middle[STATES];
        slopes_at(self, self->time, self->state, slopes);
        for (int i = 0; i < STATES; i++)
            middle[i] = self->state[i] + slopes[i] * step / 2;
        slopes_at(self, self->time + step / 2, middle, slopes);
        for (int i = 0; i < STATES; i++)
            self->state[i] += slopes[i] * step;
        self->time = end;
    }
}

double bench_volts(const bench *self, unsigned input)
{
    if (self->kind == BENCH_LOOP)
        return self->state[AMPLIFIER] / (input + 1);
    if (input > 1)
        return 0.2;
    return self->state[input == 0 ? ANGLE : self->kind == BENCH_TORQUE_MOTOR ? AMPLIFIER : LOAD];
}
