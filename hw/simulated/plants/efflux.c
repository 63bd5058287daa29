#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "hw/cells.h"
#include "hw/simulated/plant.h"

static const double GRAVITY = 9.80665, AIR_DENSITY = 1.2;
/* In bulbs: how far the meniscus goes beyond each gate. */
static const double OVERSHOOT = 0.03;
/* Seconds: a rest at either end, the filling, a gate's response to the meniscus, and a bubble. */
static const double REST = 2, FILLING = 3, EDGE = 0.008, BUBBLE = 0.03;

typedef enum { FULL, EMPTYING, EMPTY, REFILLING } stage;

typedef struct {
    double viscosity, density, radius, length, volume, head, head_change, pressure, droop, m;
    stage stage;
    double stage_start;
    double drained, speed; /* in bulbs: 0 at the upper gate, and 1 at the lower */
    double beam;           /* the width of a gate, in bulbs */
} bulb;

typedef enum { UPPER, LOWER, PRESSURE, TEMPERATURE, OTHER } sensor_kind;

typedef struct {
    sensor_kind kind;
    const bulb *bulb;
    double offset;
    bool is_dry;
    double passed; /* when the meniscus last passed this gate */
} sensor;

typedef struct {
    rd_plant plant;
    double step, temperature, bubble_interval, bounce;
    bool bubbles_anywhere;
    bulb bulbs[RD_MAX_CHANNELS];
    size_t bulb_count;
    sensor sensors[RD_MAX_CHANNELS];
    size_t sensor_count;
} rig;

static double applied_pressure(const bulb *self, double drained)
{
    return self->pressure * (1 - self->droop * (drained - 0.5));
}

/* Solves pressure = viscous * Q + inertial * Q^2 for the flow, in bulbs a second. */
static double speed_at(const bulb *self, double drained)
{
    double area = M_PI * self->radius * self->radius;
    /* The bulbs are two cones, base to base. */
    double level = drained < 0.5 ? 1 - cbrt(2 * drained) : cbrt(2 - 2 * drained) - 1;
    double head = self->head + self->head_change / 2 * level;
    double pressure =
        applied_pressure(self, drained) + (self->density - AIR_DENSITY) * GRAVITY * head;
    double viscous = 8 * M_PI * self->viscosity * self->length / (area * area);
    double inertial = self->m * self->density / (area * area);
    return 2 * pressure / (viscous + sqrt(viscous * viscous + 4 * inertial * pressure)) /
           self->volume;
}

static void advance(bulb *self, double time, double step)
{
    self->drained += self->speed * step;
    bool over = self->stage == EMPTYING    ? self->drained > 1 + OVERSHOOT
                : self->stage == REFILLING ? self->drained < -OVERSHOOT
                                           : time - self->stage_start > REST;
    if (over) {
        self->stage = (self->stage + 1) % (REFILLING + 1);
        self->stage_start = time;
    }
    if (self->stage == EMPTYING)
        self->speed = speed_at(self, self->drained + speed_at(self, self->drained) * step / 2);
    else
        self->speed = self->stage == REFILLING ? -1 / FILLING : 0;
}

/* The two gates are of unlike size and of opposite sign, as real ones may be. */
static double gate_volts(const rig *self, sensor *gate, double time, double drained)
{
    double past = (drained - (gate->kind == LOWER)) / gate->bulb->beam;
    double dry = 1 / (1 + exp(-past));
    if (gate->is_dry != (past > 0))
        gate->passed = time;
    gate->is_dry = past > 0;
    /* It falls back twice, the second time more briefly. */
    double chatter = (time - gate->passed) / self->bounce;
    bool bubble = fmod(time + (gate->kind == LOWER ? 0.2 : 0.4), self->bubble_interval) < BUBBLE &&
                  (self->bubbles_anywhere || fabs(past) > 20);
    if (bubble || (chatter > 0.3 && chatter < 0.55) || (chatter > 0.85 && chatter < 1))
        dry = dry < 0.5 ? 0.9 : 0.1;
    return gate->kind == UPPER ? 0.4 + 2 * dry : 2.1 - 1.4 * dry;
}

static void scan(rd_plant *plant, double time, __attribute__((unused)) double output,
                 double *quantities)
{
    rig *self = (rig *)plant;
    for (size_t i = 0; i < self->bulb_count; i++)
        advance(&self->bulbs[i], time, self->step);
    for (size_t i = 0; i < self->sensor_count; i++) {
        sensor *each = &self->sensors[i];
        double drained = each->bulb->drained + each->bulb->speed * each->offset;
        quantities[i] = each->kind <= LOWER         ? gate_volts(self, each, time, drained)
                        : each->kind == PRESSURE    ? applied_pressure(each->bulb, drained)
                        : each->kind == TEMPERATURE ? self->temperature
                                                    : 0;
    }
}

static void set_temperature(rd_plant *plant, double temperature)
{
    ((rig *)plant)->temperature = temperature;
}

static void destroy(rd_plant *plant)
{
    free(plant);
}

static bool read_bulb(bulb *self, const rd_settings *settings, unsigned cell, rd_error *error)
{
    const struct {
        const char *name;
        double *number;
    } parts[] = {
        {"viscosity", &self->viscosity},     {"density", &self->density},
        {"radius", &self->radius},           {"length", &self->length},
        {"volume", &self->volume},           {"head", &self->head},
        {"head_change", &self->head_change}, {"pressure", &self->pressure},
        {"pressure_droop", &self->droop},    {"m", &self->m},
    };
    for (size_t i = 0; i < RD_COUNT(parts); i++) {
        char key[2 * RD_NAME_SIZE];
        snprintf(key, sizeof key, "simulation.efflux.%s", parts[i].name);
        if (!rd_cell_number(settings, key, cell, parts[i].number, error))
            return false;
    }
    self->drained = -OVERSHOOT;
    self->beam = fmin(EDGE * speed_at(self, 0.5), OVERSHOOT / 20);
    return speed_at(self, 1 + 2 * OVERSHOOT) > 0 ||
           rd_fail(error,
                   "the simulated bulb of cell %u cannot empty: raise "
                   "simulation.efflux.head or simulation.efflux.pressure",
                   cell);
}

rd_plant *rd_efflux_plant_create(const rd_plant_setup *setup, rd_error *error)
{
    static const char *const ROLES[] = {"upper_gate", "lower_gate", "pressure", "temperature"};
    const rd_layout *layout = setup->layout;
    rig *self = rd_allocate(1, sizeof *self);
    self->plant = (rd_plant){.scan = scan, .set_temperature = set_temperature, .destroy = destroy};
    self->step = 1 / layout->rate;
    self->temperature = rd_plant_number(setup->settings, "simulation.temperature",
                                        rd_plant_number(setup->settings, "temperature", 293.15));
    self->bubble_interval =
        rd_settings_number(setup->settings, "simulation.efflux.bubble_interval");
    self->bubbles_anywhere =
        rd_settings_flag(setup->settings, "simulation.efflux.bubbles_anywhere");
    self->bounce = rd_settings_number(setup->settings, "simulation.efflux.bounce");
    for (; self->sensor_count < layout->channel_count; self->sensor_count++) {
        const rd_channel *channel = &layout->channels[self->sensor_count];
        sensor *added = &self->sensors[self->sensor_count];
        *added = (sensor){UPPER, &self->bulbs[channel->cell - 1],
                          setup->offsets[self->sensor_count], .passed = -INFINITY};
        while (added->kind < OTHER && strcmp(channel->role, ROLES[added->kind]) != 0)
            added->kind++;
        for (; self->bulb_count < channel->cell; self->bulb_count++) {
            if (!read_bulb(&self->bulbs[self->bulb_count], setup->settings, self->bulb_count + 1,
                           error)) {
                free(self);
                return NULL;
            }
        }
    }
    return &self->plant;
}
