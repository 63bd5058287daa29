#include "acq/drive.h"

#include <math.h>
#include <string.h>

#include "rheo/geometry.h"

/* Where the sample's stiffness decides the level, the drive starts at this share of its ceiling. */
static const double CAUTIOUS_START = 0.01;
/* Adjustment stays this far inside a limit, so that it never trips the drive by itself. */
static const double LIMIT_MARGIN = 0.95;
static const double MIN_SAMPLES_PER_CYCLE = 4;

static bool plan_tones(rd_stimulus_plan *plan, const rd_settings *settings, rd_error *error)
{
    static const double FUNDAMENTAL = 1;
    const double *orders = &FUNDAMENTAL;
    plan->kind = RD_STIMULUS_TONES;
    plan->tone_count = 1;
    if (rd_settings_is(settings, "drive.kind", "multisine"))
        orders = rd_settings_list(settings, &plan->tone_count, "multisine.orders");
    if (plan->tone_count == 0 || plan->tone_count > RD_MAX_DRIVE_TONES)
        return rd_fail(error, "multisine.orders must list 1 to %d multiples", RD_MAX_DRIVE_TONES);
    if (!rd_settings_require(settings, "frequency", &plan->frequency, error))
        return false;
    for (size_t i = 0; i < plan->tone_count; i++) {
        if (orders[i] != floor(orders[i]))
            return rd_fail(error, "multisine.orders: %g is not a whole number", orders[i]);
        plan->orders[i] = orders[i];
        plan->last_frequency = fmax(plan->last_frequency, orders[i] * plan->frequency);
    }
    rd_stimulus_spread_tones(plan);
    return true;
}

static bool plan_chirp(rd_stimulus_plan *plan, const rd_settings *settings, rd_error *error)
{
    plan->kind = RD_STIMULUS_CHIRP;
    plan->taper = rd_settings_number(settings, "chirp.taper");
    plan->rest = rd_settings_number(settings, "chirp.rest");
    return rd_settings_require(settings, "chirp.from", &plan->frequency, error) &&
           rd_settings_require(settings, "chirp.to", &plan->last_frequency, error) &&
           rd_settings_require(settings, "chirp.duration", &plan->duration, error) &&
           (plan->frequency != plan->last_frequency ||
            rd_fail(error, "chirp.from and chirp.to must differ"));
}

static bool plan_steady(rd_stimulus_plan *plan, const rd_settings *settings, rd_error *error)
{
    double settle = rd_settings_number(settings, "steady.settle");
    double lead = rd_settings_number(settings, "output.lead");
    plan->kind = RD_STIMULUS_STEADY;
    if (rd_settings_flag(settings, "steady.both_directions"))
        plan->reversal = settle + rd_settings_number(settings, "steady.average");
    return settle >= (plan->ramp + lead) * (1 - 1e-9) ||
           rd_fail(error, "steady.settle must be at least drive.ramp plus output.lead, %g s",
                   plan->ramp + lead);
}

static bool plan_shape(rd_stimulus_plan *plan, const rd_settings *settings, rd_error *error)
{
    const char *kind = rd_settings_text(settings, "drive.kind");
    const char *quantity = rd_settings_text(settings, "drive.quantity");
    bool steady = strcmp(kind, "steady") == 0;
    bool suits = steady ? strcmp(quantity, "angle") != 0
                        : strcmp(kind, "sine") == 0 || strcmp(quantity, "angular_velocity") != 0;
    if (!suits)
        return rd_fail(error, "a %s drive cannot command %s: set drive.quantity to %s or torque",
                       kind, quantity, steady ? "angular_velocity" : "angle");
    if (!(steady                       ? plan_steady(plan, settings, error)
          : strcmp(kind, "chirp") == 0 ? plan_chirp(plan, settings, error)
                                       : plan_tones(plan, settings, error)))
        return false;
    double highest = fmax(plan->frequency, plan->last_frequency) / (2 * M_PI);
    return highest * MIN_SAMPLES_PER_CYCLE <= plan->rate ||
           rd_fail(error,
                   "%g Hz is too near or above the Nyquist frequency of the output, which "
                   "has %g samples a second: lower it, or raise output.rate",
                   highest, plan->rate);
}

/* What is asked for, as the motion or the torque that it means. */
typedef struct {
    const char *key;
    bool is_torque;
    double amount; /* rad, rad/s if steady, or N.m */
} demand;

static bool read_demand(rd_drive *self, const rd_settings *settings, demand *asked, rd_error *error)
{
    bool steady = self->stimulus.kind == RD_STIMULUS_STEADY;
    const char *motion = steady ? "drive.shear_rate" : "drive.strain";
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
    double bound = steady && !asked->is_torque ? NAN : rd_settings_number(settings, "%s", limit);
    const char *unit = asked->is_torque ? "N.m" : "rad";
    return !(asked->amount > bound) ||
           rd_fail(error, "%s needs %.4g %s, which is beyond %s, %.4g %s", asked->key,
                   asked->amount, unit, limit, bound, unit);
}

static const char *field_of(const rd_stimulus_plan *plan, bool is_torque)
{
    if (plan->kind == RD_STIMULUS_STEADY)
        return is_torque ? "stress" : "shear_rate";
    return is_torque ? "stress_amplitude" : "strain_amplitude";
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

    bool steady = plan->kind == RD_STIMULUS_STEADY;
    bool commands_torque = rd_settings_is(settings, "drive.quantity", "torque");
    bool commands_speed = rd_settings_is(settings, "drive.quantity", "angular_velocity");
    double volts_per_unit = (commands_speed && !steady ? plan->frequency : 1) / fabs(gain);
    double bound = rd_settings_number(settings, commands_torque ? "limits.torque" : "limits.angle");
    double nominal = asked.amount * volts_per_unit, range = self->ceiling;
    if (commands_torque || !steady)
        self->ceiling = fmin(self->ceiling, LIMIT_MARGIN * bound * volts_per_unit);

    bool adjusts = rd_settings_number(settings, "drive.tolerance") > 0 &&
                   (steady || rd_settings_is(settings, "drive.kind", "sine"));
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
        self->measured = field_of(plan, asked.is_torque);
        self->commanded = field_of(plan, commands_torque);
    }
    plan->amplitude = copysign(isnan(plan->amplitude) ? nominal : plan->amplitude, gain);
    return true;
}

bool rd_drive_plan(rd_drive *self, const rd_settings *settings, const rd_layout *layout,
                   rd_error *error)
{
    *self = (rd_drive){0};
    if (rd_settings_is(settings, "drive.kind", "external"))
        return true;
    if (layout->output_rate == 0)
        return rd_fail(error, "%s has no output to drive: set drive.kind to external",
                       layout->name);
    rd_stimulus_plan *plan = &self->stimulus;
    plan->rate = layout->output_rate;
    plan->centre = rd_settings_number(settings, "output.safe_level");
    plan->ramp = rd_settings_number(settings, "drive.ramp");
    plan->amplitude = rd_settings_number(settings, "drive.level");
    double range = fmin(layout->output_max - plan->centre, plan->centre - layout->output_min);
    self->ceiling = range;

    bool has_target = rd_settings_stated(settings, "drive.strain") ||
                      rd_settings_stated(settings, "drive.stress") ||
                      rd_settings_stated(settings, "drive.shear_rate");
    if (!plan_shape(plan, settings, error) ||
        ((has_target || isnan(plan->amplitude)) && !plan_amplitude(self, settings, error)))
        return false;
    return fabs(plan->amplitude) <= range ||
           rd_fail(error,
                   "the drive needs an amplitude of %.4g V, and the output has %.4g V: ask "
                   "for less, or check drive.gain",
                   fabs(plan->amplitude), range);
}

double rd_drive_hold_off(const rd_settings *settings)
{
    /* A chirp and a steady round keep their own time, from the first scan on. */
    if (!rd_settings_is(settings, "drive.kind", "sine") &&
        !rd_settings_is(settings, "drive.kind", "multisine"))
        return 0;
    return rd_settings_number(settings, "drive.ramp") + rd_settings_number(settings, "output.lead");
}
