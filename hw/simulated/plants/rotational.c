/*
 * The mechanics are stepped several times in a scan, and a little ahead of it. Each sensor reads
 * their recent history at its own instant.
 */
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "hw/simulated/plant.h"
#include "hw/simulated/plants/amplifier.h"
#include "hw/simulated/plants/specimen.h"

#define LONGEST_STEP 2e-4 /* seconds: an error of 7e-5 in G' at 100 rad/s */
#define LONGEST_TURN 0.02 /* radians of an external drive's phase in a step, likewise */
#define ROOM_TEMPERATURE 293.15
#define TEMPERATURE_STEP 1e-3 /* the change that is worth new relaxation times */
#define GENERATOR_VOLTS 5.0   /* what a monitor shows of an external drive */
#define NEGLIGIBLE 1e-30      /* keeps a fluid at rest from decaying into slow subnormal numbers */
#define STANDSTILL 1e-12      /* rad/s */
enum { TAPS = 4, MAX_HISTORY = 1 << 21 };

typedef enum { ANGLE, VELOCITY, TORQUE, THRUST, TEMPERATURE, COMMAND, SIGNAL_COUNT } signal;
typedef double instant[SIGNAL_COUNT];

typedef struct {
    signal signal;
    double scale;
    size_t age; /* in steps, of the newest of its taps */
    double weights[TAPS];
} probe;

typedef struct {
    rd_plant plant;
    rd_specimen specimen;
    double step, inertia, compliance;
    double viscous_friction, dry_friction, run_out;
    size_t steps; /* in a scan */

    signal commanded;
    bool external, follows; /* the stated frequency, since the simulation has none of its own */
    rd_amplifier amplifier;
    double gain;
    double amplitude, frequency; /* of an external drive; with no frequency it turns steadily */

    double set_point, warming, temperature, fluid_temperature;

    int64_t now; /* in steps */
    double angle, last_turn, velocity, drive, sample_torque, thrust;
    instant *history;
    size_t history_mask;
    size_t probe_count;
    probe probes[RD_MAX_CHANNELS];
} rig;

static double run_out(const rig *self)
{
    return self->run_out > 0 ? self->run_out * sin(self->angle) : 0;
}

/* What the motor loses to its bearing. */
static double friction(const rig *self, double velocity)
{
    double dry = fabs(velocity) > STANDSTILL ? copysign(self->dry_friction, velocity) : 0;
    return dry + self->viscous_friction * velocity + run_out(self);
}

/* The motor's turn in the next step. The sample's torque will be `load`'s. */
static double turn_motor(rig *self, double drive, rd_specimen_forecast load)
{
    double h = self->step;
    if (self->commanded == ANGLE)
        return drive - self->angle;
    if (self->commanded == VELOCITY)
        return h * (self->drive + drive) / 2;
    /* Each torque counts twice: at the start of the step, and at its end. */
    double surplus = self->drive - self->sample_torque + drive - load.relaxed - 2 * run_out(self) +
                     4 * self->inertia * self->velocity / h;
    bool sticks = fabs(surplus) < 2 * self->dry_friction;
    double turn = (surplus - copysign(2 * self->dry_friction, surplus)) /
                  (load.stiffness + 2 * self->viscous_friction / h + 4 * self->inertia / (h * h));
    self->velocity = sticks ? 0 : 2 * turn / h - self->velocity;
    return sticks ? 0 : turn;
}

/* Only the next turn tells the present velocity and acceleration, so the record is one step old. */
static void record(rig *self, double turn, double volts)
{
    double *past = self->history[(size_t)self->now++ & self->history_mask], h = self->step;
    double velocity = (self->last_turn + turn) / (2 * h);
    double inertial = self->inertia * (turn - self->last_turn) / (h * h);
    past[ANGLE] = self->angle;
    past[VELOCITY] = velocity;
    past[TORQUE] = self->commanded == TORQUE
                       ? self->drive
                       : self->sample_torque + inertial + friction(self, velocity);
    past[THRUST] = self->thrust + self->specimen.inertial_thrust * velocity * velocity;
    past[TEMPERATURE] = self->temperature;
    past[COMMAND] = volts;
}

static void advance(rig *self, double drive, double volts)
{
    /* The frame takes a part of each turn, in proportion to the change in torque. */
    rd_specimen_forecast fluid = rd_specimen_predict(&self->specimen);
    double give = 1 / (1 + self->compliance * fluid.stiffness);
    rd_specimen_forecast load = {self->sample_torque + give * (fluid.relaxed - self->sample_torque),
                                 give * fluid.stiffness};
    double turn = turn_motor(self, drive, load), torque = load.relaxed + load.stiffness * turn;
    record(self, turn, volts);
    double twist = turn - self->compliance * (torque - self->sample_torque);
    self->thrust = rd_specimen_twist(&self->specimen, twist + NEGLIGIBLE);
    self->angle += turn;
    self->last_turn = turn;
    self->sample_torque = torque;
    self->drive = drive;
}

static double generator(const rig *self, int64_t step)
{
    return self->frequency > 0 ? sin(self->frequency * self->step * (double)step) : 1;
}

static void advance_externally(rig *self)
{
    double before = self->amplitude != 0 ? self->drive / self->amplitude : 0;
    advance(self, self->amplitude * generator(self, self->now + 1), GENERATOR_VOLTS * before);
}

static void warm(rig *self)
{
    self->temperature += self->warming * (self->set_point - self->temperature);
    if (fabs(self->temperature - self->fluid_temperature) < TEMPERATURE_STEP)
        return;
    self->fluid_temperature = self->temperature;
    rd_specimen_set_temperature(&self->specimen, self->temperature);
}

static double sense(const rig *self, const probe *sensor)
{
    size_t newest = (size_t)self->now - 1 - sensor->age;
    double sum = 0;
    for (size_t tap = 0; tap < TAPS; tap++)
        sum += sensor->weights[tap] *
               self->history[(newest - tap) & self->history_mask][sensor->signal];
    return sum * sensor->scale;
}

static void scan(rd_plant *plant, double time, double output, double *quantities)
{
    rig *self = (rig *)plant;
    warm(self);
    rd_specimen_age(&self->specimen, time, self->last_turn / self->step);
    if (!self->external)
        rd_amplifier_hold(&self->amplifier, output + NEGLIGIBLE);
    for (size_t i = 0; i < self->steps; i++) {
        if (self->external)
            advance_externally(self);
        else
            advance(self, self->gain * rd_amplifier_command(&self->amplifier, i), output);
    }
    for (size_t i = 0; i < self->probe_count; i++) {
        const probe *sensor = &self->probes[i];
        quantities[i] = sensor->signal == COMMAND && !self->external ? output : sense(self, sensor);
    }
}

static void set_temperature(rd_plant *plant, double temperature)
{
    ((rig *)plant)->set_point = temperature;
}

static void destroy(rd_plant *plant)
{
    rig *self = (rig *)plant;
    rd_amplifier_release(&self->amplifier);
    free(self->history);
    free(self);
}

static bool read_external_drive(rig *self, const rd_settings *settings, rd_error *error)
{
    self->amplitude = rd_settings_number(settings, "simulation.shear_rate");
    self->commanded = isnan(self->amplitude) ? ANGLE : VELOCITY;
    if (self->commanded == VELOCITY)
        return true;
    self->amplitude = rd_settings_number(settings, "simulation.strain");
    self->frequency = rd_plant_number(settings, "simulation.frequency",
                                      rd_settings_number(settings, "frequency"));
    self->follows = !rd_settings_stated(settings, "simulation.frequency");
    if (isnan(self->frequency))
        return rd_fail(error, "nothing moves the simulated rig: set drive.kind, or for an external "
                              "drive simulation.frequency or simulation.shear_rate");
    double cycles = rd_settings_number(settings, "simulation.loop") * self->frequency / (2 * M_PI);
    if (fabs(cycles - round(cycles)) > 1e-9 * cycles)
        return rd_fail(error, "simulation.loop is %.10g cycles: make it a whole number", cycles);
    return true;
}

static bool read_drive(rig *self, const rd_plant_setup *setup, rd_error *error)
{
    const rd_settings *settings = setup->settings;
    self->external = setup->layout->output_rate == 0;
    if (self->external)
        return read_external_drive(self, settings, error);
    self->commanded = rd_settings_is(settings, "drive.quantity", "torque")  ? TORQUE
                      : rd_settings_is(settings, "drive.quantity", "angle") ? ANGLE
                                                                            : VELOCITY;
    if (!rd_settings_require(settings, "drive.gain", &self->gain, error))
        return false;
    self->gain *= 1 + rd_settings_number(settings, "simulation.motor_gain_error");
    return true;
}

static void read_frame_and_bath(rig *self, const rd_settings *settings, double period)
{
    self->inertia = rd_plant_number(settings, "simulation.inertia",
                                    rd_plant_number(settings, "instrument.inertia", 0) +
                                        rd_plant_number(settings, "geometry.inertia", 0));
    self->compliance = rd_plant_number(settings, "simulation.compliance",
                                       rd_plant_number(settings, "instrument.compliance", 0));
    self->viscous_friction =
        rd_plant_number(settings, "simulation.viscous_friction",
                        rd_plant_number(settings, "instrument.viscous_friction", 0));
    self->dry_friction = rd_plant_number(settings, "simulation.dry_friction",
                                         rd_plant_number(settings, "instrument.dry_friction", 0));
    self->run_out = rd_settings_number(settings, "simulation.run_out");
    double lag = rd_settings_number(settings, "simulation.temperature_lag");
    self->warming = lag > 0 ? -expm1(-period / lag) : 1;
    self->set_point = rd_plant_number(settings, "simulation.temperature", ROOM_TEMPERATURE);
    self->temperature = rd_plant_number(settings, "simulation.start_temperature", self->set_point);
    self->fluid_temperature = self->temperature;
    rd_specimen_set_temperature(&self->specimen, self->temperature);
}

static bool choose_signal(probe *sensor, const rd_specimen *specimen, const rd_channel *channel,
                          rd_error *error)
{
    const struct {
        const char *role;
        signal signal;
        double scale;
    } sensors[] = {
        {"angle", ANGLE, 1},
        {"strain", ANGLE, specimen->strain_per_radian},
        {"angular_velocity", VELOCITY, 1},
        {"shear_rate", VELOCITY, specimen->strain_per_radian},
        {"torque", TORQUE, 1},
        {"stress", TORQUE, 1 / specimen->torque_per_stress},
        {"normal_force", THRUST, 1},
        {"n1", THRUST, specimen->thrust_per_n1 > 0 ? 1 / specimen->thrust_per_n1 : 0},
        {"temperature", TEMPERATURE, 1},
        {"voltage", COMMAND, 1},
    };
    for (size_t i = 0; i < RD_COUNT(sensors); i++) {
        if (strcmp(sensors[i].role, channel->role) == 0) {
            *sensor = (probe){.signal = sensors[i].signal, .scale = sensors[i].scale};
            return true;
        }
    }
    return rd_fail(error, "the simulated rotational rig has no %s: remove channels.%s",
                   channel->role, channel->name);
}

/* Lagrange's cubic through the two records on either side of the one `age` steps old. */
static void aim(probe *sensor, double age)
{
    sensor->age = (size_t)age - 1;
    double x = age - (double)sensor->age;
    for (int tap = 0; tap < TAPS; tap++) {
        sensor->weights[tap] = 1;
        for (int other = 0; other < TAPS; other++)
            if (other != tap)
                sensor->weights[tap] *= (x - other) / (tap - other);
    }
}

/* `ahead` becomes the steps by which the newest record leads a scan's time. */
static bool place_probes(rig *self, const rd_plant_setup *setup, int64_t *ahead, rd_error *error)
{
    double earliest = 0, latest = 0;
    self->probe_count = setup->layout->channel_count;
    for (size_t i = 0; i < self->probe_count; i++) {
        earliest = fmin(earliest, setup->offsets[i] / self->step);
        latest = fmax(latest, setup->offsets[i] / self->step);
    }
    *ahead = (int64_t)ceil(latest) + 1;
    double depth = (double)*ahead - earliest + TAPS;
    if (depth > MAX_HISTORY)
        return rd_fail(error, "the channels' delays are too long to simulate: lower device.rate");
    size_t capacity = exp2(ceil(log2(depth)));
    self->history = rd_allocate(capacity, sizeof *self->history);
    self->history_mask = capacity - 1;
    for (size_t i = 0; i < self->probe_count; i++) {
        if (!choose_signal(&self->probes[i], &self->specimen, &setup->layout->channels[i], error))
            return false;
        aim(&self->probes[i], (double)*ahead - setup->offsets[i] / self->step);
    }
    return true;
}

/* An external oscillation has been running for long when the card starts. */
static void start_oscillating(rig *self)
{
    double complex angle = self->amplitude * cexp(I * self->frequency * self->step * self->now);
    double complex stiffness = rd_specimen_stiffness(&self->specimen, self->frequency);
    double complex twist = angle / (1 + self->compliance * stiffness);
    rd_specimen_precondition(&self->specimen, self->frequency, twist);
    self->sample_torque = cimag(stiffness * twist);
    self->angle = cimag(angle);
}

static double set_frequency(rd_plant *plant, double frequency)
{
    rig *self = (rig *)plant;
    if (!self->follows || !(frequency > 0) || frequency == self->frequency)
        return 0;
    self->frequency = frequency;
    start_oscillating(self);
    return 2 + (double)(self->history_mask + 1) / (double)self->steps;
}

/* Fills the history, up to the step at which the first scan begins. */
static void warm_up(rig *self, const rd_plant_setup *setup, int64_t ahead)
{
    const rd_settings *settings = setup->settings;
    int64_t first = ahead + 1 - (int64_t)self->steps;
    self->now = first - (int64_t)self->history_mask - 2;
    if (self->external) {
        self->amplitude /= self->specimen.strain_per_radian;
        if (self->commanded == ANGLE)
            start_oscillating(self);
        while (self->now < first)
            advance_externally(self);
        return;
    }
    double volts = rd_settings_number(settings, "output.safe_level");
    double lag = rd_settings_number(settings, "simulation.motor_lag");
    rd_amplifier_setup(&self->amplifier, lag * setup->layout->rate, self->steps, volts);
    self->angle = self->commanded == ANGLE ? self->gain * volts : 0;
    while (self->now < first)
        advance(self, self->gain * volts, volts);
}

static bool build(rig *self, const rd_plant_setup *setup, rd_error *error)
{
    if (!read_drive(self, setup, error))
        return false;
    double period = 1 / setup->layout->rate;
    /* A drive above the Nyquist frequency earns no finer steps. */
    double turn = fmin(self->frequency * period, M_PI);
    self->steps = fmax(1, ceil(fmax(period / LONGEST_STEP, turn / LONGEST_TURN) - 1e-9));
    self->step = period / (double)self->steps;
    if (!rd_specimen_setup(&self->specimen, setup->settings, self->step, error))
        return false;
    read_frame_and_bath(self, setup->settings, period);
    double resistance =
        self->inertia + self->viscous_friction + cabs(rd_specimen_stiffness(&self->specimen, 1));
    if (self->commanded == TORQUE && resistance == 0)
        return rd_fail(error, "nothing resists the simulated motor: set simulation.inertia");
    int64_t ahead;
    if (!place_probes(self, setup, &ahead, error))
        return false;
    warm_up(self, setup, ahead);
    return true;
}

rd_plant *rd_rotational_plant_create(const rd_plant_setup *setup, rd_error *error)
{
    rig *self = rd_allocate(1, sizeof *self);
    self->plant = (rd_plant){scan, set_temperature, destroy, set_frequency};
    if (build(self, setup, error))
        return &self->plant;
    destroy(&self->plant);
    return NULL;
}
