/* The stimulus of a transient. */
#include <math.h>
#include <string.h>

#include "methods/common/rotational/trace.h"
#include "methods/common/transient/live.h"

/* In seconds: a motor can follow this rise, where drive.ramp states no other. */
static const double USUAL_RISE = 0.005;
/* The zero takes this share of the step's duration, or the end of the rest if that is longer: only
 * a long look shows whether the sample still moves. */
static const double ZERO_SHARE = 0.05, WATCHED_REST = 0.3;
/* A pulse of speed has this many levels at least. No step takes more of the greatest speed. */
static const double PULSE_LEVELS = 8, SPEED_SHARE = 0.7, INERTIAL_SHARE = 0.3;
enum { LEAST_SCANS = 64 };

/* In scans. */
typedef struct {
    double start, release, rise, length;
} timing;

static uint64_t whole(uint64_t scans, uint64_t unit)
{
    return (scans + unit - 1) / unit * unit;
}

bool rd_step_schedule_read(rd_step_schedule *self, const rd_transient_kind *kind,
                           const rd_settings *settings, double scan_rate, rd_error *error)
{
    double duration = 0, recovery = rd_settings_number(settings, "transient.recovery");
    if (!rd_settings_require(settings, "transient.duration", &duration, error))
        return false;
    /* The engine eases a level in over drive.ramp, and that must be over before the step. */
    double zero = fmax(ZERO_SHARE * duration, rd_settings_number(settings, "drive.ramp"));
    zero =
        fmax(zero, fmin(duration, WATCHED_REST * rd_settings_number(settings, "transient.rest")));
    *self = (rd_step_schedule){
        whole(rd_scans_in(zero, scan_rate) + 1, RD_STEP_ZERO_TRACES * RD_STEP_TRACE_ROWS),
        whole(rd_scans_in(duration, scan_rate), RD_STEP_TRACE_ROWS),
        kind->imposed == RD_LOAD ? whole(rd_scans_in(recovery, scan_rate), RD_STEP_TRACE_ROWS) : 0};
    if (self->loaded < LEAST_SCANS || (self->released > 0 && self->released < LEAST_SCANS))
        return rd_fail(error, "transient.%s holds fewer than %d scans at %g Hz: lengthen it",
                       self->loaded < LEAST_SCANS ? "duration" : "recovery", LEAST_SCANS,
                       scan_rate);
    return true;
}

static double edge(double time, double rise)
{
    return time < 0 ? 0 : rd_ease(time, rise);
}

static double level(const void *parameters, const rd_moment *moment)
{
    const timing *self = parameters;
    return edge(moment->scan - self->start, self->rise) -
           edge(moment->scan - self->release, self->rise);
}

/* The speed that makes a step of angle. */
static double pulse(const void *parameters, const rd_moment *moment)
{
    const timing *self = parameters;
    double share = (moment->scan - self->start) / self->rise;
    return share > 0 && share < 1 ? pow(sin(M_PI * share), 2) : 0;
}

/* The angle that makes a step of speed: the integral of `level`. */
static double ramp(const void *parameters, const rd_moment *moment)
{
    const timing *self = parameters;
    double time = fmin(fmax(moment->scan - self->start, 0), self->length);
    return (time < self->rise ? (time - self->rise / M_PI * sin(M_PI * time / self->rise)) / 2
                              : time - self->rise / 2) /
           self->length;
}

/* The least time, in scans, in which the drive may make a step of strain. */
static double strain_rise(const rd_settings *settings, double scan_rate, bool by_pulse)
{
    rd_geometry geometry;
    if (!rd_geometry_read(&geometry, settings, NULL))
        return 0;
    double angle = rd_settings_number(settings, "drive.strain") / geometry.strain_per_radian;
    double fastest = rd_settings_number(settings, "limits.angular_velocity"), least = 0;
    if (by_pulse) {
        fastest = fmin(fastest, fabs(rd_settings_number(settings, "drive.gain")) *
                                    (rd_settings_number(settings, "output.range") -
                                     fabs(rd_settings_number(settings, "output.safe_level"))));
        /* A paced output has one level for each block. */
        least = PULSE_LEVELS *
                fmax(fmax(1 / rd_settings_number(settings, "output.rate"), 1 / scan_rate),
                     rd_settings_number(settings, "device.block"));
    }
    /* The rotor's inertia must leave most of the torque to the sample. */
    double torque = INERTIAL_SHARE * rd_settings_number(settings, "limits.torque");
    least = fmax(least, sqrt(2 * M_PI * rd_stated_inertia(settings) * angle / torque));
    return ceil(scan_rate * fmax(2 * angle / (SPEED_SHARE * fastest), least));
}

bool rd_step_plan(const rd_transient_kind *kind, rd_drive *drive, const rd_settings *settings,
                  double scan_rate, rd_error *error)
{
    rd_step_schedule schedule;
    if (!rd_step_schedule_read(&schedule, kind, settings, scan_rate, error))
        return false;
    bool commands_torque = rd_settings_is(settings, "drive.quantity", "torque");
    if (!rd_settings_stated(settings, "%s", kind->setting) &&
        (!rd_settings_stated(settings, "drive.level") ||
         commands_torque != (kind->imposed == RD_LOAD)))
        return rd_fail(error, "this method takes a step of %s: give %s", kind->word, kind->setting);

    rd_stimulus_plan *stimulus = &drive->stimulus;
    double loaded = (double)schedule.loaded;
    timing own = {
        .start = (double)schedule.zero,
        .release = kind->imposed == RD_LOAD ? (double)schedule.zero + loaded : INFINITY,
        .rise =
            rd_settings_stated(settings, "drive.ramp") ? stimulus->ramp : USUAL_RISE * scan_rate,
        /* A ramp runs on for a moment, so that no lead of the output shows in the last point. */
        .length = loaded + USUAL_RISE * scan_rate,
    };
    stimulus->shape = level;
    if (kind->imposes_rate && rd_settings_is(settings, "drive.quantity", "angle")) {
        stimulus->shape = ramp;
        drive->highest = scan_rate / own.length;
    } else if (kind->imposed == RD_MOTION && !kind->imposes_rate) {
        bool by_pulse = rd_settings_is(settings, "drive.quantity", "angular_velocity");
        own.rise = fmax(own.rise, strain_rise(settings, scan_rate, by_pulse));
        stimulus->shape = by_pulse ? pulse : level;
        drive->highest = by_pulse ? 2 * scan_rate / own.rise : 0;
    }
    if (own.rise > loaded / 8)
        return rd_fail(error,
                       "the step takes %.3g s to rise, which leaves too little of "
                       "transient.duration: lengthen that, or shorten drive.ramp",
                       own.rise / scan_rate);
    memcpy(stimulus->parameters, &own, sizeof own);
    stimulus->rest =
        fmax(stimulus->ramp, rd_settings_number(settings, "transient.rest") * scan_rate);
    drive->window = (double)(schedule.zero + schedule.loaded + schedule.released) / scan_rate;
    return true;
}
