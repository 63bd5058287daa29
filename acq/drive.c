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
    /* Several methods have a step of their own. */
    const rd_method *method = rd_method_of_rig(settings, NULL);
    const rd_drive_kind *kind = method ? method->drives : NULL;
    for (; kind && kind->name; kind++)
        if (rd_settings_is(settings, "drive.kind", kind->name))
            return kind;
    for (size_t i = 0; (kind = rd_drive_kind_at(i)); i++)
        if (rd_settings_is(settings, "drive.kind", kind->name))
            break;
    return kind;
}

static bool plan_shape(rd_drive *self, const rd_settings *settings, const rd_layout *layout,
                       rd_error *error)
{
    if (!self->kind->plan(self, settings, layout->rate, error))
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

static const char *const LIMITS[] = {[RD_TORQUE] = "limits.torque",
                                     [RD_ANGLE] = "limits.angle",
                                     [RD_SPEED] = "limits.angular_velocity"};
static const char *const UNITS[] = {[RD_TORQUE] = "N.m", [RD_ANGLE] = "rad", [RD_SPEED] = "rad/s"};

static rd_drive_quantity commanded_by(const rd_settings *settings)
{
    return rd_settings_is(settings, "drive.quantity", "torque")  ? RD_TORQUE
           : rd_settings_is(settings, "drive.quantity", "angle") ? RD_ANGLE
                                                                 : RD_SPEED;
}

/* What is asked for, as the motion or the torque that it means. */
typedef struct {
    const char *key;
    rd_drive_quantity quantity;
    double amount;
} demand;

static bool keeps_limit(const demand *asked, rd_drive_quantity quantity, double amount,
                        const rd_settings *settings, rd_error *error)
{
    double bound = rd_settings_number(settings, "%s", LIMITS[quantity]);
    return !(amount > bound) ||
           rd_fail(error, "%s needs %.4g %s, which is beyond %s, %.4g %s", asked->key, amount,
                   UNITS[quantity], LIMITS[quantity], bound, UNITS[quantity]);
}

static bool read_demand(rd_drive *self, const rd_settings *settings, demand *asked, rd_error *error)
{
    const char *motion = self->kind->motion;
    bool is_torque = rd_settings_stated(settings, "drive.stress");
    if (is_torque == (motion && rd_settings_stated(settings, "%s", motion)))
        return rd_fail(error, "the drive needs %s%s%sdrive.stress, or else drive.level",
                       motion ? "one of " : "", motion ? motion : "", motion ? " and " : "");
    asked->key = is_torque ? "drive.stress" : motion;
    asked->quantity = is_torque ? RD_TORQUE : self->kind->motion_is_rate ? RD_SPEED : RD_ANGLE;
    rd_geometry geometry;
    if (!rd_geometry_read(&geometry, settings, error))
        return false;
    self->target = rd_settings_number(settings, "%s", asked->key);
    asked->amount =
        self->target / (is_torque ? geometry.stress_per_torque : geometry.strain_per_radian);
    return keeps_limit(asked, asked->quantity, asked->amount, settings, error) &&
           (asked->quantity != RD_ANGLE || !self->stimulus.is_sine ||
            keeps_limit(asked, RD_SPEED, asked->amount * self->highest, settings, error));
}

static bool can_command(const rd_drive_kind *kind, const rd_settings *settings)
{
    return commanded_by(settings) == RD_TORQUE || kind->commands_speed_too ||
           rd_settings_is(settings, "drive.quantity", kind->quantity);
}

static bool needs_feedback(const rd_drive *self, const demand *asked, const rd_settings *settings)
{
    return self->highest <= rd_settings_number(settings, "drive.bandwidth") &&
           !rd_settings_stated(settings, "drive.level") &&
           asked->quantity != commanded_by(settings) &&
           (asked->quantity == RD_TORQUE || commanded_by(settings) == RD_TORQUE ||
            !can_command(self->kind, settings));
}

static const char *field_of(const rd_drive_kind *kind, bool is_torque)
{
    return is_torque ? kind->load_field : kind->motion_field;
}

static bool plan_feedback(rd_drive *self, const demand *asked, double gain,
                          const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    double range = self->ceiling;
    double bound = LIMIT_MARGIN * rd_settings_number(settings, "%s", LIMITS[asked->quantity]);
    double most = asked->amount * rd_settings_number(settings, "drive.max_adjustment");
    self->stimulus.amplitude = asked->amount;
    self->ceiling = fmax(asked->amount, fmin(bound, most));
    if (rd_settings_number(settings, "drive.tolerance") > 0)
        self->measured = self->commanded = field_of(self->kind, asked->quantity == RD_TORQUE);
    self->feedback = (rd_feedback_plan){
        .held = asked->quantity, .commanded = commanded_by(settings), .gain = gain};
    return rd_feedback_plan_read(&self->feedback, &self->stimulus, range, settings, layout, error);
}

static bool plan_amplitude(rd_drive *self, const rd_settings *settings, const rd_layout *layout,
                           rd_error *error)
{
    rd_stimulus_plan *plan = &self->stimulus;
    double gain = 0;
    demand asked;
    if (!read_demand(self, settings, &asked, error) ||
        !rd_settings_require(settings, "drive.gain", &gain, error))
        return false;
    if (gain == 0)
        return rd_fail(error, "drive.gain must not be 0");
    if (needs_feedback(self, &asked, settings))
        return plan_feedback(self, &asked, gain, settings, layout, error);

    bool asks_torque = asked.quantity == RD_TORQUE;
    bool asks_rate = self->kind->motion_is_rate;
    bool commands_torque = rd_settings_is(settings, "drive.quantity", "torque");
    bool commands_speed = rd_settings_is(settings, "drive.quantity", "angular_velocity");
    double volts_per_unit = 1 / fabs(gain);
    if (!commands_torque && commands_speed != asks_rate)
        volts_per_unit = (commands_speed ? self->highest : 1 / self->highest) / fabs(gain);
    double bound = rd_settings_number(settings, commands_torque ? "limits.torque" : "limits.angle");
    double nominal = asked.amount * volts_per_unit, range = self->ceiling;
    if (commands_torque || !asks_rate)
        self->ceiling = fmin(self->ceiling, LIMIT_MARGIN * bound * volts_per_unit);

    bool adjusts = rd_settings_number(settings, "drive.tolerance") > 0 && self->kind->motion_field;
    if (asks_torque == commands_torque) {
        double most = nominal * rd_settings_number(settings, "drive.max_adjustment");
        self->ceiling = fmin(range, fmax(nominal, fmin(self->ceiling, most)));
    } else if (adjusts) {
        nominal = CAUTIOUS_START * self->ceiling;
    } else {
        return rd_fail(error,
                       "%s needs feedback, since the output commands %s: allow it with "
                       "drive.bandwidth, or give drive.level",
                       asked.key, rd_settings_text(settings, "drive.quantity"));
    }
    if (adjusts) {
        self->measured = field_of(self->kind, asks_torque);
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
        has |= kind->motion && rd_settings_stated(settings, "%s", kind->motion);
    return has;
}

static double room_of(const rd_drive *self, bool by_angle, const rd_settings *settings,
                      const rd_layout *layout)
{
    double room = fmin(INFINITY, rd_settings_number(settings, "limits.angle"));
    int sensor = rd_layout_find(layout, "angle", 1);
    if (sensor >= 0 && (by_angle || rd_layout_find(layout, "angular_velocity", 1) < 0)) {
        const rd_channel *channel = &layout->channels[sensor];
        room = fmin(room, fmax(fabs(rd_channel_value(channel, 0)),
                               fabs(rd_channel_value(channel, channel->max_code))));
    }
    if (commanded_by(settings) == RD_ANGLE)
        room = fmin(room, fabs(rd_settings_number(settings, "drive.gain")) *
                              fmax(layout->output_max, -layout->output_min));
    return self->travel > 0 ? room : INFINITY;
}

/* Where a torque is imposed, the sample decides the travel, and only a limit can watch it. */
static void plan_travel(rd_drive *self, const rd_settings *settings, const rd_layout *layout)
{
    enum { MOST_STEPS = 20000 };
    const rd_stimulus_plan *plan = &self->stimulus;
    rd_drive_quantity quantity =
        self->feedback.is_used ? self->feedback.held : commanded_by(settings);
    double amplitude =
        plan->amplitude * (self->feedback.is_used ? 1 : rd_settings_number(settings, "drive.gain"));
    double scans = self->window * layout->rate, step = fmax(1, scans / MOST_STEPS);
    if (quantity != RD_TORQUE && plan->timing != RD_STIMULUS_LEVEL)
        self->travel = quantity == RD_ANGLE ? amplitude : 0;
    for (size_t i = 0;
         quantity != RD_TORQUE && plan->timing == RD_STIMULUS_LEVEL && (double)i * step < scans;
         i++) {
        double level = amplitude * plan->shape(plan->parameters, &(rd_moment){(double)i * step});
        self->net_travel =
            quantity == RD_ANGLE ? level : self->net_travel + level * step / layout->rate;
        self->travel = fmax(self->travel, fabs(self->net_travel));
    }
    self->room =
        room_of(self, quantity == RD_ANGLE || !self->kind->motion_is_rate, settings, layout);
}

bool rd_drive_check_travel(const rd_drive *self, double start, rd_error *error)
{
    return !(fabs(start) + self->travel > self->room) ||
           rd_fail(
               error,
               "the rotor would turn to %.4g rad, and the angle's sensor, motor or limit allows "
               "%.4g rad: ask for less strain or a shorter time",
               fabs(start) + self->travel, self->room);
}

bool rd_drive_plan(rd_drive *self, const rd_settings *settings, const rd_layout *layout,
                   rd_error *error)
{
    *self = (rd_drive){.kind = rd_drive_kind_of(settings), .room = INFINITY};
    if (rd_settings_is(settings, "drive.kind", "external"))
        return true;
    if (!self->kind || layout->output_rate == 0)
        return rd_fail(error, "%s has no output to drive: set drive.kind to external",
                       layout->name);
    rd_stimulus_plan *plan = &self->stimulus;
    plan->timing = self->kind->timing;
    plan->ramp = self->rest_ramp = rd_settings_number(settings, "drive.ramp") * layout->rate;
    plan->amplitude = rd_settings_number(settings, "drive.level");
    double centre = rd_settings_number(settings, "output.safe_level");
    double range = self->ceiling = fmin(layout->output_max - centre, centre - layout->output_min);

    if (!plan_shape(self, settings, layout, error) ||
        ((has_target(settings) || isnan(plan->amplitude)) &&
         !plan_amplitude(self, settings, layout, error)))
        return false;
    const rd_method *method = rd_method_of_rig(settings, NULL);
    bool is_step = method && method->meter->is_done;
    if (is_step || self->feedback.is_used)
        plan_travel(self, settings, layout);
    self->sensor.channel = -1; /* a loop watches its own sensor */
    if (self->feedback.is_used)
        return rd_drive_check_travel(self, 0, error);
    if (!can_command(self->kind, settings))
        return rd_fail(error,
                       "a %s drive cannot command %s: set drive.quantity to %s or torque, or allow "
                       "feedback with drive.bandwidth",
                       self->kind->name, rd_settings_text(settings, "drive.quantity"),
                       self->kind->quantity);
    if (is_step && commanded_by(settings) == RD_TORQUE &&
        !rd_settings_stated(settings, "limits.angular_velocity"))
        return rd_fail(error, "a step of torque runs the motor away if the sample yields: state "
                              "limits.angular_velocity");
    self->sensor = rd_sensor_check_plan_for(plan, self->highest, settings, layout);
    return fabs(plan->amplitude) <= range
               ? rd_drive_check_travel(self, 0, error)
               : rd_fail(error,
                         "the drive needs an amplitude of %.4g V, and the output has %.4g V: ask "
                         "for less, or check drive.gain",
                         fabs(plan->amplitude), range);
}

double rd_drive_hold_off(const rd_settings *settings, const rd_layout *layout)
{
    const rd_drive_kind *kind = rd_drive_kind_of(settings);
    if (!kind || kind->timing != RD_STIMULUS_PERIODIC)
        return 0;
    return rd_settings_number(settings, "drive.ramp") +
           (layout->output_is_paced ? layout->output_lead
                                    : rd_settings_number(settings, "output.lead"));
}
