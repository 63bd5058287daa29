#include "methods/chirp/drive.h"

#include <math.h>
#include <string.h>

#include "methods/common/rotational/tones.h"
#include "methods/common/rotational/trace.h"

/* In scans, and radians a scan. */
typedef struct {
    double period, duration, fade, frequency, growth;
} chirp;

uint64_t rd_chirp_scans(const rd_settings *settings, double scan_rate)
{
    return rd_scans_in(rd_settings_number(settings, "chirp.duration") +
                           rd_settings_number(settings, "chirp.rest"),
                       scan_rate);
}

/* Exponential in frequency, under a Tukey window, and then at rest. */
static double shape(const void *parameters, const rd_moment *moment)
{
    const chirp *self = parameters;
    double time = fmod(moment->scan, self->period);
    if (time >= self->duration)
        return 0;
    return rd_ease(fmin(time, self->duration - time), self->fade) *
           sin(self->frequency * expm1(self->growth * time) / self->growth);
}

static bool plan_chirp(rd_drive *drive, const rd_settings *settings, double scan_rate,
                       rd_error *error)
{
    double from = 0, to = 0, duration = 0;
    if (!rd_settings_require(settings, "chirp.from", &from, error) ||
        !rd_settings_require(settings, "chirp.to", &to, error) ||
        !rd_settings_require(settings, "chirp.duration", &duration, error))
        return false;
    if (from == to)
        return rd_fail(error, "chirp.from and chirp.to must differ");
    chirp own = {
        .period = fmax(1, (double)rd_chirp_scans(settings, scan_rate)),
        .duration = duration * scan_rate,
        .fade = rd_settings_number(settings, "chirp.taper") * duration * scan_rate / 2,
        .frequency = from / scan_rate,
        .growth = log(to / from) / (duration * scan_rate),
    };
    drive->stimulus.shape = shape;
    memcpy(drive->stimulus.parameters, &own, sizeof own);
    drive->stimulus.frequency = sqrt(from * to) / scan_rate;
    drive->stimulus.rest = rd_settings_number(settings, "chirp.rest") * scan_rate;
    drive->highest = fmax(from, to);
    drive->period = drive->window = own.period / scan_rate;
    return true;
}

static bool plan_multisine(rd_drive *drive, const rd_settings *settings, double scan_rate,
                           rd_error *error)
{
    size_t count = 0;
    const double *orders = rd_settings_list(settings, &count, "multisine.orders");
    return rd_tones_plan(drive, orders, count, settings, scan_rate, error);
}

static const rd_sweep SWEEPS[] = {
    {"strain", "drive.strain", true},
    {"stress", "drive.stress", true},
    {0},
};

const rd_drive_kind rd_chirp_drives[] = {
    {.name = "chirp",
     .timing = RD_STIMULUS_BURST,
     .quantity = "angle",
     .motion = "drive.strain",
     .sweeps = SWEEPS,
     .plan = plan_chirp},
    {.name = "multisine",
     .timing = RD_STIMULUS_PERIODIC,
     .quantity = "angle",
     .motion = "drive.strain",
     .sweeps = rd_tones_sweeps,
     .plan = plan_multisine},
    {0},
};
