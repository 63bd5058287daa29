/* Known loads on one sensor, and what it read under each, from users' tables. */
#pragma once

#include "commissioning/commissioning.h"

extern const rd_role rd_load_roles[];

/* In the order in which they were applied. */
typedef struct {
    double *loads, *readings; /* one block: free() the first */
    size_t count;
    const char *role, *unit;  /* of the loads */
    const char *reading_unit; /* "V" or "count" */
    rd_name channel;
    /* What all loads share. NaN where it is not stated. */
    double u_relative, u_temperature;
} rd_loads;

bool rd_loads_read(rd_loads *self, const rd_settings *settings, const rd_datasets *tables,
                   rd_error *error);
