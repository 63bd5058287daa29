#include "dsp/servo_tuning.h"

#include <math.h>
#include <stdlib.h>

#include "base/memory.h"

/* One frequency says little of the others. These two springs lie on either side of a real one. */
typedef enum { PARALLEL, SERIES, SPRINGS } spring;

enum { SPREAD = 100, CLOSE = 12, POINTS = SPREAD + 2 * CLOSE + 1 };

/* The loop's gain stays this far from -1, so the load may change by a factor of two. */
static const double MARGIN = 0.5;
static const double GREATEST_PEAK = 1.08, HALF_POWER = 0.7, HEADROOM = 1.5;
static const double LOWEST = 1e-4, LEAST_LOSS = 0.005;

/* The loop's gain at one frequency is the sum of these, each times its gain. */
typedef struct {
    double frequency;
    double complex proportional, integral, derivative, difference;
} terms;

static double complex stiffness_at(const rd_servo_model *self, spring kind, double frequency)
{
    double size = cabs(self->stiffness), ratio = frequency / self->frequency;
    double complex known =
        creal(self->stiffness) + I * fmax(cimag(self->stiffness), LEAST_LOSS * size);
    if (kind == PARALLEL)
        return creal(known) + I * cimag(known) * ratio;
    return 1 / (creal(1 / known) + I * cimag(1 / known) / ratio);
}

static terms terms_at(const rd_servo_model *self, spring kind, double frequency)
{
    double complex load =
        stiffness_at(self, kind, frequency) - self->inertia * frequency * frequency;
    double complex plant = self->kind == RD_FORCE_MOVES   ? 1 / load
                           : self->kind == RD_SPEED_MOVES ? 1 / (I * frequency)
                                                          : load / (I * frequency);
    plant *= self->gain * cexp(-I * frequency * self->delay) / (1 + I * frequency * self->lag);
    double complex difference = (1 - cexp(-I * frequency * self->period)) / self->period;
    return (terms){frequency, plant, plant / difference, plant * difference, difference};
}

/* The loop's gain plus one; and the closed loop's response times that. */
static double complex close_loop(const terms *at, const rd_servo_gains *gains,
                                 double complex *forward)
{
    double complex loop = gains->proportional * at->proportional + gains->integral * at->integral +
                          gains->derivative * at->derivative;
    double complex lead = 1 + gains->lead * at->difference;
    *forward = gains->integral * at->integral * lead;
    return 1 + lead * (gains->filter > 0 ? loop / (1 + gains->filter * at->difference) : loop);
}

static double complex response(const terms *at, const rd_servo_gains *gains)
{
    double complex forward, distance = close_loop(at, gains, &forward);
    return forward / distance;
}

double complex rd_servo_response(const rd_servo_model *model, const rd_servo_gains *gains,
                                 double frequency)
{
    terms first = terms_at(model, PARALLEL, frequency), second = terms_at(model, SERIES, frequency);
    return (response(&first, gains) + response(&second, gains)) / 2;
}

static int by_frequency(const void *first, const void *second)
{
    double a = ((const terms *)first)->frequency, b = ((const terms *)second)->frequency;
    return (a > b) - (a < b);
}

/* Up to the Nyquist frequency, and densely round the resonance, where the phase turns fast. */
static void tabulate(terms *table, const rd_servo_model *model, spring kind, double bandwidth)
{
    double lowest = LOWEST * bandwidth, highest = M_PI / model->period;
    double resonance = sqrt(creal(stiffness_at(model, kind, highest)) / model->inertia);
    for (int i = 0; i < POINTS; i++) {
        int away = i - SPREAD - CLOSE;
        double frequency = i < SPREAD
                               ? lowest * pow(highest / lowest, i / (SPREAD - 1.0))
                               : resonance * exp(0.3 * away * pow(2, abs(away) - CLOSE) / CLOSE);
        table[i] = terms_at(model, kind, fmin(fmax(frequency, lowest), highest));
    }
    qsort(table, POINTS, sizeof *table, by_frequency);
}

static double power(double complex value)
{
    return creal(value) * creal(value) + cimag(value) * cimag(value);
}

/* It begins at `weakest`, where the last gains failed, since these most likely fail there too. */
static bool keeps_margins(const terms *table, const rd_servo_gains *gains, double bandwidth,
                          size_t *weakest)
{
    for (size_t tried = 0; tried < POINTS; tried++, *weakest = (*weakest + POINTS - 1) % POINTS) {
        const terms *at = &table[*weakest];
        double complex forward, distance = close_loop(at, gains, &forward);
        double most = at->frequency > HEADROOM * bandwidth ? HALF_POWER : GREATEST_PEAK;
        if (power(distance) < MARGIN * MARGIN || power(forward) > most * most * power(distance))
            return false;
    }
    return true;
}

/* The integral of a step's squared error; infinite if, by Nyquist's criterion, it is unstable. */
static double step_error(const terms *table, const rd_servo_gains *gains)
{
    double complex forward, last = close_loop(table, gains, &forward);
    double turn = carg(last) - (carg(last) > M_PI / 4 ? 2 * M_PI : 0), sum = 0;
    if (cabs(last) < 3)
        return INFINITY;
    for (const terms *at = table + 1; at < table + POINTS; at++) {
        double complex distance = close_loop(at, gains, &forward);
        turn += carg(distance * conj(last));
        last = distance;
        sum += power(distance - forward) / power(distance) *
               (1 / at[-1].frequency - 1 / at->frequency);
    }
    return fabs(turn) < M_PI ? sum : INFINITY;
}

typedef struct {
    terms tables[SPRINGS][POINTS];
    double bandwidth, scale; /* the gain that would close the loop near the bandwidth */
    size_t weakest[SPRINGS];
    double least_error;
    rd_servo_gains best;
} search;

/* With the strongest integral that these other gains allow. */
static void try_gains(search *self, rd_servo_gains gains)
{
    for (int step = 8; step > -56; step--) {
        gains.integral = self->scale * self->bandwidth * exp2(step / 4.0);
        if (gains.integral < self->best.integral / 2)
            return;
        if (!keeps_margins(self->tables[PARALLEL], &gains, self->bandwidth,
                           &self->weakest[PARALLEL]) ||
            !keeps_margins(self->tables[SERIES], &gains, self->bandwidth, &self->weakest[SERIES]))
            continue;
        double error = fmax(step_error(self->tables[PARALLEL], &gains),
                            step_error(self->tables[SERIES], &gains));
        error /= sqrt(gains.integral); /* which decides how well a changing load is resisted */
        if (error < self->least_error) {
            self->least_error = error;
            self->best = gains;
        }
        if (isfinite(error))
            return;
    }
}

/* For white noise, from the controller's gain at a few frequencies up to Nyquist's. */
static double noise_gain_of(const rd_servo_gains *gains, double period)
{
    enum { STEPS = 4 };
    double sum = 0;
    for (int step = 0; step < STEPS; step++) {
        double complex difference = (1 - cexp(-I * M_PI * (step + 0.5) / STEPS)) / period;
        sum += power(gains->proportional + gains->derivative * difference) *
               power(1 + gains->lead * difference) / power(1 + gains->filter * difference);
    }
    return sqrt(sum / STEPS);
}

bool rd_servo_tune(const rd_servo_model *model, double bandwidth, double noise_gain,
                   rd_servo_gains *gains)
{
    search *self = rd_allocate(1, sizeof *self);
    double load = cabs(model->stiffness) + model->inertia * bandwidth * bandwidth;
    self->bandwidth = bandwidth;
    self->scale = (model->kind == RD_FORCE_MOVES   ? load
                   : model->kind == RD_SPEED_MOVES ? bandwidth
                                                   : bandwidth / load) /
                  model->gain;
    self->least_error = INFINITY;
    for (spring kind = 0; kind < SPRINGS; kind++)
        tabulate(self->tables[kind], model, kind, bandwidth);
    /* A force needs damping. A filter keeps a resonance, or the inertia's force, out of the loop.
     */
    int dampings = model->kind == RD_FORCE_MOVES ? 12 : 1;
    int filters = model->kind == RD_FORCE_MOVES ? 6 : model->kind == RD_SPEED_LOADS ? 11 : 1;
    int leads = model->lag > model->period ? 3 : 1;
    for (int other = 0; other < dampings * filters * leads; other++)
        for (int step = 23; step >= 0; step--) {
            int damping = dampings - 1 - other % dampings, filter = other / dampings % filters;
            int lead = leads - 1 - other / dampings / filters;
            rd_servo_gains trial = {.proportional = step ? self->scale * exp2(step / 2.0 - 8) : 0,
                                    .derivative = damping
                                                      ? model->inertia * bandwidth *
                                                            exp2(damping / 2.0 - 3) / model->gain
                                                      : 0,
                                    .filter = filter ? exp2(filter - 4) / bandwidth : 0,
                                    .lead = model->lag * lead / 2};
            if (noise_gain_of(&trial, model->period) <= noise_gain)
                try_gains(self, trial);
        }
    *gains = self->best;
    bool found = isfinite(self->least_error);
    free(self);
    return found;
}

double rd_servo_lag(const rd_servo_model *model, const rd_servo_gains *gains, double bandwidth)
{
    double lag = 1 / bandwidth;
    for (spring kind = 0; kind < SPRINGS; kind++)
        for (int step = 0; step < 40; step++) {
            terms at = terms_at(model, kind, bandwidth * exp2(-step / 4.0));
            /* With a margin, the error is at most this; gains without one get no more excuse. */
            lag = fmax(lag, fmin(cabs(1 - response(&at, gains)), 1 / MARGIN) / at.frequency);
        }
    return lag;
}
