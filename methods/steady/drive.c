/* The stimulus of steady shear, and the schedule that it shares with the meter. */
#include <math.h>
#include <string.h>

#include "methods/steady/steady.h"

/* In scans. */
typedef struct {
    double leg; /* infinite if the drive never reverses */
    double ramp;
} reversals;

rd_steady_leg rd_steady_leg_of(const rd_settings *settings, double scan_rate)
{
    return (rd_steady_leg){rd_scans_in(rd_settings_number(settings, "steady.settle"), scan_rate),
                           rd_scans_in(rd_settings_number(settings, "steady.average"), scan_rate)};
}

static double shape(const void *parameters, const rd_moment *moment)
{
    const reversals *self = parameters;
    if (moment->scan < self->leg)
        return 1;
    double turns = floor(moment->scan / self->leg);
    double sense = fmod(turns, 2) == 0 ? 1 : -1;
    return sense * (2 * rd_ease(moment->scan - turns * self->leg, self->ramp) - 1);
}

static bool plan(rd_drive *drive, const rd_settings *settings, double scan_rate, rd_error *error)
{
    double least =
        rd_settings_number(settings, "drive.ramp") + rd_settings_number(settings, "output.lead");
    if (rd_settings_number(settings, "steady.settle") < least * (1 - 1e-9))
        return rd_fail(error, "steady.settle must be at least drive.ramp plus output.lead, %g s",
                       least);
    rd_steady_leg leg = rd_steady_leg_of(settings, scan_rate);
    double scans = fmax(1, (double)(leg.settle + leg.average));
    bool reverses = rd_settings_flag(settings, "steady.both_directions");
    reversals own = {reverses ? scans : INFINITY, drive->stimulus.ramp};
    drive->stimulus.shape = shape;
    memcpy(drive->stimulus.parameters, &own, sizeof own);
    drive->window = (reverses ? 2 : 1) * scans / scan_rate;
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
