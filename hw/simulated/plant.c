#include "hw/simulated/plant.h"

#include <stdio.h>
#include <string.h>

static const struct {
    const char *name;
    const char *methods[4]; /* those that get it by default */
    rd_plant *(*create)(const rd_plant_setup *setup, rd_error *error);
} PLANTS[] = {
    {"rotational", {"oscillation", "chirp", "steady"}, rd_rotational_plant_create},
    {"efflux", {"efflux", "kinematic", "bingham", "hths"}, rd_efflux_plant_create},
    {"melt", {"capillary"}, rd_melt_plant_create},
};

static bool is_chosen(size_t plant, const rd_settings *settings)
{
    if (rd_settings_stated(settings, "simulation.rig"))
        return rd_settings_is(settings, "simulation.rig", PLANTS[plant].name);
    for (size_t i = 0; i < RD_COUNT(PLANTS[plant].methods) && PLANTS[plant].methods[i]; i++)
        if (rd_settings_is(settings, "method", PLANTS[plant].methods[i]))
            return true;
    return false;
}

rd_plant *rd_plant_create(const rd_plant_setup *setup, rd_error *error)
{
    char names[128] = "";
    for (size_t i = 0; i < RD_COUNT(PLANTS); i++) {
        if (is_chosen(i, setup->settings))
            return PLANTS[i].create(setup, error);
        size_t used = strlen(names);
        snprintf(names + used, sizeof names - used, "%s%s", i ? ", " : "", PLANTS[i].name);
    }
    rd_error_set(error, "there is no such simulated rig: set simulation.rig to one of %s", names);
    return NULL;
}
