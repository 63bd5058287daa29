/* The stimulus of steady shear, and the schedule that it shares with the meter. */
#include <math.h>
#include <string.h>

#include "methods/steady/steady.h"

/* In scans. */
typedef struct {
    double forward; /* before the first reversal; infinite if there is none */
    double backward, round, ramp;
} reversals;

rd_steady_round rd_steady_round_of(const rd_settings *settings, double scan_rate)
{
    uint64_t settle = rd_scans_in(rd_settings_number(settings, "steady.settle"), scan_rate);
    uint64_t average = rd_scans_in(rd_settings_number(settings, "steady.average"), scan_rate);
    if (!rd_settings_flag(settings, "steady.both_directions"))
        return (rd_steady_round){1, settle, {average}};
    if (rd_settings_is(settings, "steady.order", "forward-back-forward"))
        return (rd_steady_round){3, settle, {(average + 1) / 2, average, (average + 1) / 2}};
    return (rd_steady_round){2, settle, {average, average}};
}

static double shape(const void *parameters, const rd_moment *moment)
{
    const reversals *self = parameters;
    if (moment->scan < self->forward)
        return 1;
    double since = fmod(moment->scan - self->forward, self->round);
    return since < self->backward ? 1 - 2 * rd_ease(since, self->ramp)
                                  : 2 * rd_ease(since - self->backward, self->ramp) - 1;
}

static bool plan(rd_drive *drive, const rd_settings *settings, double scan_rate, rd_error *error)
{
    double least =
        rd_settings_number(settings, "drive.ramp") + rd_settings_number(settings, "output.lead");
    if (rd_settings_number(settings, "steady.settle") < least * (1 - 1e-9))
        return rd_fail(error, "steady.settle must be at least drive.ramp plus output.lead, %g s",
                       least);
    rd_steady_round round = rd_steady_round_of(settings, scan_rate);
    bool reverses = round.legs > 1;
    reversals own = {reverses ? (double)(round.settle + round.averages[0]) : INFINITY,
                     (double)(round.settle + round.averages[1]), 0, drive->stimulus.ramp};
    for (size_t i = 0; i < round.legs; i++)
        own.round += (double)(round.settle + round.averages[i]);
    drive->stimulus.shape = shape;
    memcpy(drive->stimulus.parameters, &own, sizeof own);
    drive->window = own.round / scan_rate;
    drive->period = reverses ? drive->window : 0;
    return true;
}

static const rd_sweep SWEEPS[] = {
    {"stress", "drive.stress", true},
    {"shear_rate", "drive.shear_rate", true},
    {0},
};

const rd_drive_kind rd_steady_drives[] = {
    {.name = "steady",
     .timing = RD_STIMULUS_LEVEL,
     .quantity = "angular_velocity",
     .motion = "drive.shear_rate",
     .motion_is_rate = true,
     .motion_field = "shear_rate",
     .load_field = "stress",
     .sweeps = SWEEPS,
     .plan = plan},
    {0},
};
