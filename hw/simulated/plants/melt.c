#include <string.h>

#include "base/memory.h"
#include "hw/cells.h"
#include "hw/simulated/plant.h"

/* Seconds for which the piston stands before its first speed. */
static const double REST = 1;

typedef enum { PRESSURE, COUNTER_PRESSURE, TEMPERATURE, SPEED, POSITION, OTHER } sensor_kind;

typedef struct {
    sensor_kind kind;
    double drop;   /* across its die, now */
    double *drops; /* steady, at each speed */
} sensor;

typedef struct {
    rd_plant plant;
    double step, dwell, follow, counter_pressure, temperature, position;
    double *speeds;
    size_t speed_count;
    sensor sensors[RD_MAX_CHANNELS];
    size_t sensor_count;
} rig;

/* Bisects the Ellis fluid's closed form for the flow through a tube. */
static double wall_stress(const rd_settings *settings, double apparent_rate)
{
    double viscosity = rd_settings_number(settings, "simulation.melt.viscosity");
    double half = rd_settings_number(settings, "simulation.melt.half_stress");
    double exponent = rd_settings_number(settings, "simulation.melt.exponent");
    double low = 0, high = viscosity * apparent_rate;
    for (int round = 0; round < 80; round++) {
        double stress = (low + high) / 2;
        double rate =
            stress / viscosity * (1 + 4 / (exponent + 3) * pow(stress / half, exponent - 1));
        *(rate < apparent_rate ? &low : &high) = stress;
    }
    return low;
}

/*
 * Follows the pressure up the die from its outlet, with the midpoint rule. A viscosity
 * that pressure has raised by some factor gives the stress of a rate that much higher.
 */
static double pressure_drop(const rd_settings *settings, double apparent_rate, double diameters)
{
    enum { STEPS = 64 };
    double coefficient = rd_settings_number(settings, "simulation.melt.pressure_coefficient");
    double outlet = rd_settings_number(settings, "simulation.melt.counter_pressure"), drop = 0;
    for (int i = 0; i < STEPS; i++) {
        double rise = 0;
        for (int round = 0; round < 2; round++)
            rise =
                4 * diameters / STEPS *
                wall_stress(settings, apparent_rate *
                                          exp(fmin(coefficient * (outlet + drop + rise / 2), 20)));
        drop += rise;
    }
    return drop;
}

static void scan(rd_plant *plant, double time, __attribute__((unused)) double output,
                 double *quantities)
{
    rig *self = (rig *)plant;
    double place = floor((time - REST) / self->dwell);
    bool moving = place >= 0 && place < (double)self->speed_count;
    double speed = moving ? self->speeds[(size_t)place] : 0;
    self->position += speed * self->step;
    for (size_t i = 0; i < self->sensor_count; i++) {
        sensor *each = &self->sensors[i];
        if (each->kind == PRESSURE)
            each->drop += ((moving ? each->drops[(size_t)place] : 0) - each->drop) * self->follow;
        const double felt[] = {each->drop + self->counter_pressure,
                               self->counter_pressure,
                               self->temperature,
                               speed,
                               self->position,
                               0};
        quantities[i] = felt[each->kind];
    }
}

static void set_temperature(rd_plant *plant, double temperature)
{
    ((rig *)plant)->temperature = temperature;
}

static void destroy(rd_plant *plant)
{
    rig *self = (rig *)plant;
    for (size_t i = 0; i < self->sensor_count; i++)
        free(self->sensors[i].drops);
    free(self->speeds);
    free(self);
}

static bool add_sensor(rig *self, const rd_settings *settings, const rd_channel *channel,
                       rd_error *error)
{
    static const char *const ROLES[] = {"pressure", "counter_pressure", "temperature",
                                        "piston_speed", "piston_position"};
    sensor *added = &self->sensors[self->sensor_count++];
    while (added->kind < OTHER && strcmp(channel->role, ROLES[added->kind]) != 0)
        added->kind++;
    if (added->kind != PRESSURE)
        return true;
    double barrel, diameter, length;
    if (!rd_settings_require(settings, "capillary.barrel_diameter", &barrel, error) ||
        !rd_cell_number(settings, "die.diameter", channel->cell, &diameter, error) ||
        !rd_cell_number(settings, "die.length", channel->cell, &length, error))
        return false;
    double diameters =
        length / diameter + rd_settings_number(settings, "simulation.melt.end_correction");
    added->drops = rd_allocate(self->speed_count, sizeof(double));
    for (size_t i = 0; i < self->speed_count; i++) {
        double mean_velocity = self->speeds[i] * pow(barrel / diameter, 2);
        added->drops[i] = pressure_drop(settings, 8 * mean_velocity / diameter, diameters);
    }
    return true;
}

rd_plant *rd_melt_plant_create(const rd_plant_setup *setup, rd_error *error)
{
    const rd_settings *settings = setup->settings;
    double first_speed;
    if (!rd_settings_require(settings, "simulation.melt.speeds", &first_speed, error))
        return NULL;
    rig *self = rd_allocate(1, sizeof *self);
    self->plant = (rd_plant){.scan = scan, .set_temperature = set_temperature, .destroy = destroy};
    self->step = 1 / setup->layout->rate;
    self->dwell = rd_settings_number(settings, "simulation.melt.dwell");
    self->follow = -expm1(-self->step / rd_settings_number(settings, "simulation.melt.lag"));
    self->counter_pressure = rd_settings_number(settings, "simulation.melt.counter_pressure");
    self->temperature = rd_plant_number(settings, "simulation.temperature",
                                        rd_plant_number(settings, "temperature", 473.15));
    const double *speeds = rd_settings_list(settings, &self->speed_count, "simulation.melt.speeds");
    self->speeds = rd_allocate(self->speed_count, sizeof *speeds);
    memcpy(self->speeds, speeds, self->speed_count * sizeof *speeds);
    for (size_t i = 0; i < setup->layout->channel_count; i++) {
        if (!add_sensor(self, settings, &setup->layout->channels[i], error)) {
            destroy(&self->plant);
            return NULL;
        }
    }
    return &self->plant;
}
