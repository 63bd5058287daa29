#include "methods/common/rotational/tones.h"

#include <math.h>
#include <string.h>

#include "base/numbers.h"

enum { MAX_TONES = 64, STEPS_PER_CYCLE = 32, LEAST_CYCLES = 2 };

typedef struct {
    size_t count;
    double orders[MAX_TONES], phases[MAX_TONES];
    double weight;
} tones;

_Static_assert(sizeof(tones) <= sizeof((rd_stimulus_plan){0}.parameters), "no room for the tones");

const rd_sweep rd_tones_sweeps[] = {
    {"strain", "drive.strain", true},
    {"stress", "drive.stress", true},
    {"frequency", "frequency", false},
    {0},
};

static double shape(const void *parameters, const rd_moment *moment)
{
    const tones *self = parameters;
    double sum = 0;
    for (size_t i = 0; i < self->count; i++)
        sum += sin(self->orders[i] * moment->phase + self->phases[i]);
    return self->weight * sum;
}

/* Schroeder's phases keep the sum's peak low. */
static void spread(tones *self, double highest)
{
    for (size_t i = 0; i < self->count; i++)
        self->phases[i] = -M_PI * (double)(i * (i + 1)) / (double)self->count;
    self->weight = 1;
    if (self->count == 1)
        return;
    double peak = 0;
    size_t steps = (size_t)highest * STEPS_PER_CYCLE;
    for (size_t step = 0; step < steps; step++) {
        rd_moment moment = {.phase = 2 * M_PI * (double)step / (double)steps};
        peak = fmax(peak, fabs(shape(self, &moment)));
    }
    /* Between two steps, the sum can pass the greater of them by no more than this factor. */
    self->weight = cos(M_PI / STEPS_PER_CYCLE) / peak;
}

bool rd_tones_plan(rd_drive *drive, const double *orders, size_t count, const rd_settings *settings,
                   double scan_rate, rd_error *error)
{
    double frequency = 0, highest = 1;
    tones own = {.count = count};
    if (count == 0 || count > MAX_TONES)
        return rd_fail(error, "multisine.orders must list 1 to %d multiples", MAX_TONES);
    if (!rd_settings_require(settings, "frequency", &frequency, error))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (orders[i] != floor(orders[i]))
            return rd_fail(error, "multisine.orders: %g is not a whole number", orders[i]);
        highest = fmax(highest, own.orders[i] = orders[i]);
    }
    spread(&own, highest);
    drive->stimulus.shape = shape;
    memcpy(drive->stimulus.parameters, &own, sizeof own);
    drive->stimulus.frequency = frequency / scan_rate;
    drive->stimulus.is_sine = count == 1;
    drive->highest = highest * frequency;
    drive->period = 2 * M_PI / frequency;
    drive->skip = drive->period * rd_settings_number(settings, "skip_cycles");
    drive->window = drive->period * rd_either(rd_settings_number(settings, "cycles"), LEAST_CYCLES);
    return true;
}
