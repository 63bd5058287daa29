/* A bath behind a thread of its own, which keeps it at a set point and reads it. No call waits. */
#pragma once

#include "hw/device.h"

#define RD_UNSAFE_BATH "CHECK THE BATH: it did not take bath.on_exit"

typedef struct rd_thermostat rd_thermostat;

typedef struct {
    double temperature; /* the latest reading */
    uint64_t readings;
    double set_point;  /* as last read back */
    bool is_confirmed; /* that is the one that was last asked for, and the bath runs */
    rd_error failure;  /* "" while it answers, and obeys */
} rd_bath_state;

/* This one call does wait: it connects and reads, and changes nothing. */
rd_thermostat *rd_thermostat_open(const rd_settings *settings, rd_error *error);
void rd_thermostat_destroy(rd_thermostat *self);

/* A NaN leaves the set point as it is. */
void rd_thermostat_set(rd_thermostat *self, double temperature);
/* Has it do what bath.on_exit says, until the next set point. */
void rd_thermostat_release(rd_thermostat *self);
/* The same for good. Waits some seconds for it, and says if it was done. Async-signal-safe. */
bool rd_thermostat_leave(rd_thermostat *self);

rd_bath_state rd_thermostat_state(rd_thermostat *self);
/* Real-time safe. */
double rd_thermostat_temperature(const rd_thermostat *self);

/* Takes the device, and gives one whose scans end with the bath's reading, as the temperature. */
rd_device *rd_thermostat_add_channel(const rd_thermostat *thermostat, rd_device *device,
                                     const rd_settings *settings, rd_error *error);
