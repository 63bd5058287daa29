#include "hw/simulated/plant.h"

#include <stdio.h>
#include <string.h>

static const struct {
    const char *name;
    rd_plant *(*create)(const rd_plant_setup *setup, rd_error *error);
} PLANTS[] = {
    {"rotational", rd_rotational_plant_create},
    {"efflux", rd_efflux_plant_create},
    {"melt", rd_melt_plant_create},
    {"loopback", rd_loopback_plant_create},
};

rd_plant *rd_plant_create(const char *usual, const rd_plant_setup *setup, rd_error *error)
{
    const char *stated = rd_settings_text(setup->settings, "simulation.rig");
    const char *name = stated ? stated : usual;
    char names[128] = "";
    for (size_t i = 0; i < RD_COUNT(PLANTS); i++) {
        if (name && strcmp(name, PLANTS[i].name) == 0)
            return PLANTS[i].create(setup, error);
        size_t used = strlen(names);
        snprintf(names + used, sizeof names - used, "%s%s", i ? ", " : "", PLANTS[i].name);
    }
    rd_error_set(error, "there is no such simulated rig: set simulation.rig to one of %s", names);
    return NULL;
}
