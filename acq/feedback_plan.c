/* The half of feedback that plans and tunes a loop. */
#include <math.h>

#include "acq/feedback.h"
#include "base/numbers.h"
#include "dsp/servo_tuning.h"
#include "rheo/rheometer.h"

/* Of a limit: what the command, and the reference's speed, may take. */
static const double COMMAND_SHARE = 0.95, SPEED_SHARE = 0.7;
/* The probe: of the bandwidth; of a bound; of what is asked for; and a strain. */
static const double PROBE_FREQUENCY = 0.5, PROBE_SHARE = 0.1, PROBE_TARGET = 0.5;
static const double PROBE_STRAIN = 0.01, PROBE_FASTER = 4;
static const double LEAST_RESPONSE = 0.05; /* of the loop, to a harmonic that it should cancel */
static const double LEAST_BLOCKS = 10,
                    PATIENCE = 5;      /* in one period of the bandwidth, and periods */
static const double NOISE_SHARE = 0.1; /* of the command's bound */
static const double SMOOTHING = 2; /* radians of the bandwidth: it takes a step's overshoot away */
static const double TRIM_LAGS = 6; /* slow enough to leave the loop its margin */
static const double INERTIA_DOUBT = 0.03;
/* An error is no fault up to this share of the amplitude, and this many codes or deviations. */
static const double TOLERATED_SHARE = 0.02, TOLERATED_CODES = 50, TOLERATED_DEVIATIONS = 8;

static bool check_rig(const rd_feedback_plan *self, const rd_settings *settings,
                      const rd_layout *layout, rd_error *error)
{
    double hertz = rd_settings_number(settings, "drive.bandwidth") / (2 * M_PI);
    if (!rd_settings_stated(settings, "limits.torque") ||
        !rd_settings_stated(settings, "limits.angular_velocity"))
        return rd_fail(error, "feedback can run a motor away: state both limits.torque and "
                              "limits.angular_velocity");
    if (!layout->output_is_paced)
        return rd_fail(error, "feedback cannot wait for a queue: set output.mode to paced");
    if (layout->output_rate < LEAST_BLOCKS * hertz * (1 - 1e-3))
        return rd_fail(error,
                       "a drive.bandwidth of %g Hz needs %g blocks a second, and there are %g: "
                       "lower it, or shorten device.block",
                       hertz, LEAST_BLOCKS * hertz, layout->output_rate);
    if (layout->round_trip * hertz * LEAST_BLOCKS > 1)
        return rd_fail(error,
                       "this device may take %.2g s to answer, which allows a drive.bandwidth of "
                       "%.2g Hz at most: lower it",
                       layout->round_trip, 1 / (layout->round_trip * LEAST_BLOCKS));
    if (self->sensors[RD_PROBED_MOTION] < 0 || self->sensors[RD_PROBED_FORCE] < 0)
        return rd_fail(error, "feedback has no sensor to go by: add a channel with the role %s",
                       self->sensors[RD_PROBED_MOTION] < 0 ? "angle" : "torque");
    return self->commanded != RD_TORQUE || rd_stated_inertia(settings) > 0 ||
           rd_fail(error, "feedback on a torque motor needs instrument.inertia: find it with "
                          "`rheodaq calibrate inertia`");
}

bool rd_feedback_plan_read(rd_feedback_plan *self, const rd_stimulus_plan *stimulus, double volts,
                           const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    int tachometer = self->held == RD_ANGLE ? -1 : rd_layout_find(layout, "angular_velocity", 1);
    self->is_used = true;
    self->senses_speed = tachometer >= 0;
    self->sensors[RD_PROBED_MOTION] =
        self->senses_speed ? tachometer : rd_layout_find(layout, "angle", 1);
    self->sensors[RD_PROBED_FORCE] = rd_layout_find(layout, "torque", 1);
    rd_geometry geometry;
    if (!check_rig(self, settings, layout, error) || !rd_geometry_read(&geometry, settings, error))
        return false;

    double bandwidth = rd_settings_number(settings, "drive.bandwidth");
    double torque = rd_settings_number(settings, "limits.torque");
    double speed = rd_settings_number(settings, "limits.angular_velocity");
    double reach = self->commanded == RD_ANGLE ? INFINITY : volts * fabs(self->gain);
    self->servo = (rd_servo_plan){
        .bound = fmin(reach, COMMAND_SHARE * (self->commanded == RD_TORQUE ? torque : speed)),
        .most_rate = self->held == RD_ANGLE && !stimulus->is_sine ? SPEED_SHARE * speed : INFINITY,
        .patience = PATIENCE * 2 * M_PI / bandwidth,
        /* Each step of the converter jerks the rotor, and its inertia makes a spike of torque. */
        .glitch = self->held == RD_TORQUE ? 1 / bandwidth : 0};

    double frequency = PROBE_FREQUENCY * bandwidth, asked = PROBE_TARGET * stimulus->amplitude;
    double angle =
        fmin(fmin(PROBE_STRAIN / geometry.strain_per_radian, PROBE_SHARE * speed / frequency),
             self->held == RD_ANGLE ? asked : INFINITY);
    /* The inertia takes a torque of its own, which never reaches the sample. */
    double load = asked + rd_stated_inertia(settings) * frequency * frequency * angle;
    self->probe = (rd_tone_probe_plan){
        frequency,
        {angle, fmin(PROBE_SHARE * torque, self->held == RD_TORQUE ? load : INFINITY),
         fmin(PROBE_SHARE * self->servo.bound,
              self->commanded == RD_TORQUE ? INFINITY : 2 * angle * frequency)}};
    self->probe.faster = self->commanded == RD_TORQUE ? PROBE_FASTER : 0;
    for (size_t i = 0; i < RD_PROBED_COMMAND; i++) {
        const rd_channel *channel = &layout->channels[self->sensors[i]];
        self->probe.resolution[i] = fabs(rd_channel_slope(channel, channel->max_code / 2.0));
    }
    self->probe.resolution[RD_PROBED_MOTION] /= self->senses_speed ? frequency : 1;
    return true;
}

static bool identify(rd_servo_model *model, const rd_feedback_plan *plan,
                     const rd_tone_answer *answer, const rd_layout *layout, rd_error *error)
{
    double frequency = model->frequency, offsets[RD_PROBED_COMMAND];
    double complex felt[RD_PROBED_COMMAND];
    for (size_t i = 0; i < RD_PROBED_COMMAND; i++) {
        offsets[i] = rd_channel_time_offset(&layout->channels[plan->sensors[i]]);
        felt[i] = answer->amplitudes[i] * cexp(-I * frequency * offsets[i]);
    }
    double complex angle = felt[RD_PROBED_MOTION];
    size_t held = plan->held == RD_TORQUE ? RD_PROBED_FORCE : RD_PROBED_MOTION;
    size_t own = plan->commanded == RD_TORQUE ? RD_PROBED_FORCE : RD_PROBED_MOTION;
    const char *held_name = layout->channels[plan->sensors[held]].name;
    if (!answer->is_seen[held])
        return rd_fail(error,
                       "%s does not answer the drive, so feedback would be blind: check the "
                       "sensor, the motor and their wires",
                       held_name);

    double complex command = answer->amplitudes[RD_PROBED_COMMAND];
    double complex obeyed = own == RD_PROBED_FORCE ? felt[own] : I * frequency * angle;
    if (!answer->is_seen[own]) { /* too faint to tell, so the motor is taken at its word */
        obeyed = command * cexp(-2 * I * frequency * model->period);
        *(own == RD_PROBED_FORCE ? &felt[own] : &angle) =
            own == RD_PROBED_FORCE ? obeyed : obeyed / (I * frequency);
    }
    double complex load = felt[RD_PROBED_FORCE] / angle;
    /* A sample takes energy and never gives it, so its loss is never clearly negative. */
    if (creal(obeyed / command) < 0 ||
        (model->kind != RD_SPEED_MOVES && cimag(load) < -0.2 * cabs(load)))
        return rd_fail(error, "the feedback would have the wrong sign: check the signs of "
                              "drive.gain and of the sensors' gains, or lower drive.bandwidth");
    /* A lag weakens the faster tone, and a delay does not. */
    double share = answer->faster_force > 0 ? pow(answer->faster_force, 2) : 1;
    double squared = (1 - share) / fmax(share * PROBE_FASTER * PROBE_FASTER - 1, 1);
    model->lag = sqrt(fmax(squared, 0)) / frequency;
    double complex way = obeyed / command * (1 + I * frequency * model->lag);
    model->gain = cabs(way);
    model->delay = fmax(-carg(way) / frequency - offsets[held], model->period);
    double inertial = model->inertia * frequency * frequency;
    model->stiffness =
        fmax(creal(load) + inertial, fmax(INERTIA_DOUBT * inertial, 1e-6 * cabs(load))) +
        I * fmax(cimag(load), 0);
    return true;
}

/* A gain that the user states takes the place of the derived one. */
static bool settle_gains(rd_servo_gains *gains, rd_settings *settings)
{
    const struct {
        const char *key;
        double *gain;
    } rows[] = {{"drive.feedback.proportional", &gains->proportional},
                {"drive.feedback.integral", &gains->integral},
                {"drive.feedback.derivative", &gains->derivative},
                {"drive.feedback.filter", &gains->filter},
                {"drive.feedback.lead", &gains->lead}};
    for (size_t i = 0; i < RD_COUNT(rows); i++) {
        *rows[i].gain = rd_either(rd_settings_number(settings, "%s", rows[i].key), *rows[i].gain);
        rd_settings_put_number(settings, rows[i].key, *rows[i].gain);
    }
    return gains->integral != 0;
}

bool rd_feedback_tune(rd_feedback_plan *self, const rd_tone_answer *answer, rd_servo_gains *gains,
                      const rd_stimulus_plan *stimulus, rd_settings *settings,
                      const rd_layout *layout, rd_error *error)
{
    double bandwidth = rd_settings_number(settings, "drive.bandwidth");
    rd_servo_model model = {.kind = self->commanded == RD_TORQUE ? RD_FORCE_MOVES
                                    : self->held == RD_TORQUE    ? RD_SPEED_LOADS
                                                                 : RD_SPEED_MOVES,
                            .period = 1 / layout->output_rate,
                            .inertia = rd_stated_inertia(settings),
                            .frequency = self->probe.frequency};
    if (!identify(&model, self, answer, layout, error))
        return false;
    size_t held = self->held == RD_TORQUE ? RD_PROBED_FORCE : RD_PROBED_MOTION;
    double noise = answer->noise[held];
    if (gains->integral == 0)
        rd_servo_tune(&model, bandwidth, NOISE_SHARE * self->servo.bound / noise, gains);
    if (!settle_gains(gains, settings))
        return rd_fail(error, "no feedback would be stable with this sample: shorten device.block, "
                              "lower drive.bandwidth, or state the gains under drive.feedback");

    double lag = self->servo.lag = rd_servo_lag(&model, gains, bandwidth);
    self->servo.gains = *gains;
    self->servo.smoothing = stimulus->timing == RD_STIMULUS_LEVEL ? SMOOTHING / bandwidth : 0;
    if (self->held == RD_ANGLE && model.kind == RD_FORCE_MOVES && self->servo.smoothing > 0) {
        self->servo.trim_rate = 1 / (TRIM_LAGS * lag);
        self->servo.mean_delay =
            fmax(0, (gains->proportional + creal(model.stiffness) / model.gain) / gains->integral -
                        gains->filter);
    }
    self->servo.tolerance =
        TOLERATED_SHARE * stimulus->amplitude * (self->held == RD_SPEED ? lag : 1) +
        (TOLERATED_CODES * self->probe.resolution[held] + TOLERATED_DEVIATIONS * noise);

    double frequency = stimulus->frequency * layout->rate;
    rd_canceller_plan *canceller = &self->canceller;
    *canceller = (rd_canceller_plan){.noise = noise};
    size_t most = stimulus->is_sine ? RD_CANCELLED_ORDERS : 0;
    for (size_t order = 1; order <= most; canceller->orders = order++) {
        canceller->response[order] = rd_servo_response(&model, gains, (double)order * frequency);
        if (order > 1 && ((double)order * frequency > 2 * bandwidth ||
                          cabs(canceller->response[order]) < LEAST_RESPONSE))
            break;
    }
    return true;
}
