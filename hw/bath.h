/* A bath or a temperature controller. Its calls take up to seconds, so no busy thread makes them.
 */
#pragma once

#include "settings/settings.h"

typedef struct rd_bath rd_bath;

/* Temperatures are in kelvin. */
typedef struct {
    bool (*read_temperature)(rd_bath *self, double *temperature, rd_error *error);
    bool (*read_set_point)(rd_bath *self, double *temperature, rd_error *error);
    bool (*write_set_point)(rd_bath *self, double temperature, rd_error *error);
    /* NULL where it has no such switch. */
    bool (*run)(rd_bath *self, bool is_on, rd_error *error);
    void (*close)(rd_bath *self);
} rd_bath_operations;

/* A kind's own struct begins with this one. */
struct rd_bath {
    const rd_bath_operations *operations;
    double step; /* the coarsest to which it may round a set point */
};

typedef struct {
    const char *name; /* as bath.kind has it */
    rd_bath *(*open)(const rd_settings *settings, rd_error *error);
} rd_bath_kind;

extern const rd_bath_kind rd_bath_julabo, rd_bath_huber, rd_bath_lauda, rd_bath_modbus;

/* Connects to the one that the settings name, and changes nothing. */
rd_bath *rd_bath_open(const rd_settings *settings, rd_error *error);
/* Fails if the rig has a bath that may not be set to this. A NaN is always allowed. */
bool rd_bath_allows(const rd_settings *settings, double temperature, rd_error *error);

enum { RD_BATH_PATIENCE_MS = 1500 };

typedef struct {
    char host[256], port[16];
} rd_bath_address;

/* Whether the path is tcp://HOST:PORT. The port is "" if it lacks one. */
bool rd_bath_address_of(const char *path, rd_bath_address *address);
