#include "acq/drive.h"

#include <math.h>
#include <string.h>

#include "acq/method.h"
#include "rheo/geometry.h"

/* Where the sample's stiffness decides the level, the drive starts at this share of its ceiling. */
static const double CAUTIOUS_START = 0.01;
/* Adjustment stays this far inside a limit, so that it never trips the drive by itself. */
static const double LIMIT_MARGIN = 0.95;
static const double MIN_SAMPLES_PER_CYCLE = 4;
/* A staircase of so many steps loses 0.4 % of its amplitude, and has overtones of 5 %. */
static const double MIN_PACED_LEVELS_PER_CYCLE = 20;

const rd_drive_kind *rd_drive_kind_at(size_t index)
{
    const rd_method *method = NULL;
    for (size_t i = 0; (method = rd_method_at(i)); i++)
        for (const rd_drive_kind *kind = method->drives; kind && kind->name; kind++)
            if (index-- == 0)
                return kind;
    return NULL;
}

const rd_drive_kind *rd_drive_kind_of(const rd_settings *settings)
{
    const rd_drive_kind *kind = NULL;
    for (size_t i = 0; (kind = rd_drive_kind_at(i)); i++)
        if (rd_settings_is(settings, "drive.kind", kind->name))
            break;
    return kind;
}

static bool plan_shape(rd_drive *self, const rd_settings *settings, const rd_layout *layout,
                       rd_error *error)
{
    const rd_drive_kind *kind = self->kind;
    const char *quantity = rd_settings_text(settings, "drive.quantity");
    if (strcmp(quantity, "torque") != 0 && strcmp(quantity, kind->quantity) != 0 &&
        !kind->commands_speed_too)
        return rd_fail(error, "a %s drive cannot command %s: set drive.quantity to %s or torque",
                       kind->name, quantity, kind->quantity);
    if (!kind->plan(self, settings, layout->rate, error))
        return false;
    double highest = self->highest / (2 * M_PI);
    double most = layout->output_rate / MIN_PACED_LEVELS_PER_CYCLE;
    if (layout->output_is_paced && highest > most * (1 + 1e-9))
        return rd_fail(error,
                       "%g Hz is above the %g Hz that a paced output of %g levels a second can "
                       "give: lower it, %s, or " RD_ADVICE_TO_STREAM,
                       highest, most, layout->output_rate,
                       layout->block_scans > 1 ? "shorten device.block" : "raise device.rate");
    return highest * MIN_SAMPLES_PER_CYCLE <= layout->output_rate ||
           rd_fail(error,
                   "%g Hz is too near or above the Nyquist frequency of the output, which "
                   "has %g samples a second: lower it, or raise output.rate",
                   highest, layout->output_rate);
}

/* What is asked for, as the motion or the torque that it means. */
typedef struct {
    const char *key;
    bool is_torque;
    double amount; /* rad, rad/s or N.m */
} demand;

static bool read_demand(rd_drive *self, const rd_settings *settings, demand *asked, rd_error *error)
{
    const char *motion = self->kind->motion;
    asked->is_torque = rd_settings_stated(settings, "drive.stress");
    asked->key = asked->is_torque ? "drive.stress" : motion;
    if (asked->is_torque == rd_settings_stated(settings, "%s", motion))
        return rd_fail(error, "the drive needs one of %s and drive.stress, or else drive.level",
                       motion);
    rd_geometry geometry;
    if (!rd_geometry_read(&geometry, settings, error))
        return false;
    self->target = rd_settings_number(settings, "%s", asked->key);
    asked->amount =
        self->target / (asked->is_torque ? geometry.stress_per_torque : geometry.strain_per_radian);
    const char *limit = asked->is_torque ? "limits.torque" : "limits.angle";
    double bound = self->kind->motion_is_rate && !asked->is_torque
                       ? NAN
                       : rd_settings_number(settings, "%s", limit);
    const char *unit = asked->is_torque ? "N.m" : "rad";
    return !(asked->amount > bound) ||
           rd_fail(error, "%s needs %.4g %s, which is beyond %s, %.4g %s", asked->key,
                   asked->amount, unit, limit, bound, unit);
}

static const char *field_of(const rd_drive_kind *kind, bool is_torque)
{
    return is_torque ? kind->load_field : kind->motion_field;
}

static bool plan_amplitude(rd_drive *self, const rd_settings *settings, rd_error *error)
{
    rd_stimulus_plan *plan = &self->stimulus;
    double gain = 0;
    demand asked;
    if (!read_demand(self, settings, &asked, error) ||
        !rd_settings_require(settings, "drive.gain", &gain, error))
        return false;
    if (gain == 0)
        return rd_fail(error, "drive.gain must not be 0");

    bool asks_rate = self->kind->motion_is_rate;
    bool commands_torque = rd_settings_is(settings, "drive.quantity", "torque");
    bool commands_speed = rd_settings_is(settings, "drive.quantity", "angular_velocity");
    double volts_per_unit = (commands_speed && !asks_rate ? self->highest : 1) / fabs(gain);
    double bound = rd_settings_number(settings, commands_torque ? "limits.torque" : "limits.angle");
    double nominal = asked.amount * volts_per_unit, range = self->ceiling;
    if (commands_torque || !asks_rate)
        self->ceiling = fmin(self->ceiling, LIMIT_MARGIN * bound * volts_per_unit);

    bool adjusts = rd_settings_number(settings, "drive.tolerance") > 0 && self->kind->motion_field;
    if (asked.is_torque == commands_torque) {
        double most = nominal * rd_settings_number(settings, "drive.max_adjustment");
        self->ceiling = fmin(range, fmax(nominal, fmin(self->ceiling, most)));
    } else if (adjusts) {
        nominal = CAUTIOUS_START * self->ceiling;
    } else {
        return rd_fail(error,
                       "%s can only be reached by adjusting a sine or a steady drive, since "
                       "the output commands %s: give drive.level",
                       asked.key, rd_settings_text(settings, "drive.quantity"));
    }
    if (adjusts) {
        self->measured = field_of(self->kind, asked.is_torque);
        self->commanded = field_of(self->kind, commands_torque);
    }
    plan->amplitude = copysign(isnan(plan->amplitude) ? nominal : plan->amplitude, gain);
    return true;
}

static bool has_target(const rd_settings *settings)
{
    bool has = rd_settings_stated(settings, "drive.stress");
    const rd_drive_kind *kind = NULL;
    for (size_t i = 0; (kind = rd_drive_kind_at(i)); i++)
        has |= rd_settings_stated(settings, "%s", kind->motion);
    return has;
}

bool rd_drive_plan(rd_drive *self, const rd_settings *settings, const rd_layout *layout,
                   rd_error *error)
{
    *self = (rd_drive){.kind = rd_drive_kind_of(settings)};
    if (rd_settings_is(settings, "drive.kind", "external"))
        return true;
    if (!self->kind || layout->output_rate == 0)
        return rd_fail(error, "%s has no output to drive: set drive.kind to external",
                       layout->name);
    rd_stimulus_plan *plan = &self->stimulus;
    plan->timing = self->kind->timing;
    plan->ramp = rd_settings_number(settings, "drive.ramp") * layout->rate;
    plan->amplitude = rd_settings_number(settings, "drive.level");
    double centre = rd_settings_number(settings, "output.safe_level");
    double range = self->ceiling = fmin(layout->output_max - centre, centre - layout->output_min);

    if (!plan_shape(self, settings, layout, error) ||
        ((has_target(settings) || isnan(plan->amplitude)) &&
         !plan_amplitude(self, settings, error)))
        return false;
    self->sensor = rd_sensor_check_plan_for(plan, self->highest, settings, layout);
    return fabs(plan->amplitude) <= range ||
           rd_fail(error,
                   "the drive needs an amplitude of %.4g V, and the output has %.4g V: ask "
                   "for less, or check drive.gain",
                   fabs(plan->amplitude), range);
}

double rd_drive_hold_off(const rd_settings *settings)
{
    const rd_drive_kind *kind = rd_drive_kind_of(settings);
    if (!kind || kind->timing != RD_STIMULUS_PERIODIC)
        return 0;
    return rd_settings_number(settings, "drive.ramp") + rd_settings_number(settings, "output.lead");
}
