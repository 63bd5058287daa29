/* The physics behind a simulated card: what each sensor of an instrument feels, scan by scan. */
#pragma once

#include <math.h>

#include "base/numbers.h"
#include "hw/layout.h"
#include "settings/settings.h"

/* Valid only while a plant is being created. */
typedef struct {
    const rd_settings *settings;
    const rd_layout *layout; /* the scan rate, and each channel's role and cell */
    /* For each channel, the seconds after a scan's time at which its sensor feels the plant. */
    const double *offsets;
} rd_plant_setup;

/* A plant's own struct begins with this one. All but `destroy` are real-time safe. */
typedef struct rd_plant rd_plant;
struct rd_plant {
    /*
     * Moves on to the next scan, `time` seconds after the first, while the card's output holds
     * `output` volts. Gives each channel's true quantity in SI, at `time` plus its offset. Gates
     * and voltages are in volts; a digital line is high above 1.4 V. The card adds the sensors'
     * errors and noise.
     */
    void (*scan)(rd_plant *self, double time, double output, double *quantities);
    /* Optional. Gives the bath a new set point. */
    void (*set_temperature)(rd_plant *self, double temperature);
    void (*destroy)(rd_plant *self);
    /* Optional. As rd_device_operations.set_frequency. */
    double (*set_frequency)(rd_plant *self, double frequency);
};

/* Creates the plant that simulation.rig names, or else the `usual` one, which may be NULL. */
rd_plant *rd_plant_create(const char *usual, const rd_plant_setup *setup, rd_error *error);

/* A setting's number, or the plant's own where the rig file gives none. */
static inline double rd_plant_number(const rd_settings *settings, const char *key, double own)
{
    return rd_either(rd_settings_number(settings, "%s", key), own);
}

/* A simulated rotational rheometer: a motor, a frame that gives, a fluid, and its bath. */
rd_plant *rd_rotational_plant_create(const rd_plant_setup *setup, rd_error *error);

/*
 * Bulbs that empty through capillaries under a head, an applied pressure or both, and are filled
 * again: gravity and Bingham viscometers, and the cells of ASTM D5481.
 */
rd_plant *rd_efflux_plant_create(const rd_plant_setup *setup, rd_error *error);

/* A piston that pushes an Ellis fluid through the die of each bore, at one speed after another. */
rd_plant *rd_melt_plant_create(const rd_plant_setup *setup, rd_error *error);

/* The output, wired to the inputs through a chain of equal resistors, as `selftest` asks. */
rd_plant *rd_loopback_plant_create(const rd_plant_setup *setup, rd_error *error);
