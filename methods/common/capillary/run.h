/* One timed run of a liquid, from a row of a table or from the gates. Not for the real-time thread.
 */
#pragma once

#include "methods/common/capillary/rows.h"
#include "methods/common/problems.h"
#include "settings/settings.h"

typedef enum { RD_ROLE_UNSTATED, RD_DETERMINATION, RD_CALIBRATION, RD_CHECK } rd_run_role;

enum {
    RD_DH_FILLING,
    RD_DH_TEMPERATURE,
    RD_DH_AIR,
    RD_DH_SURFACE_TENSION,
    RD_DH_GRAVITY,
    RD_HEAD_CORRECTIONS
};

/* A number that is not known is NaN, and a text "". */
typedef struct {
    rd_origin origin;
    const char *viscometer, *liquid, *series, *role_word, *direction, *bulb;
    const char *doubts; /* the flags of the timing */
    double time, pressure, temperature, density;
    double u_time, u_pressure, u_temperature, u_density, u95_time;
    double viscosity, kinematic_viscosity, u_viscosity, u_kinematic_viscosity; /* of a standard */
    double filling_temperature, surface_tension, expansion, pressure_coefficient, drainage_factor;
    double head_corrections[RD_HEAD_CORRECTIONS];

    /* From rd_run_complete. */
    rd_run_role role;
    double u_known, known_freedom; /* relative */
    bool reversed, wet;
} rd_run;

/* clang-format off */
#define RD_RUN_ROLES \
    {"time", "s", 1, false}, {"temperature", "K", 0, true}, {"viscosity", "Pa.s", 0, true}, \
    {"known_viscosity", "Pa.s", 0, true}, {"liquid", NULL, 0, true}, {"role", NULL, 0, true}, \
    {"viscometer", NULL, 0, true}, {"cell", NULL, 0, true}, {"flags", NULL, 0, true}
#define RD_GLASS_ROLES \
    RD_RUN_ROLES, {"series", NULL, 0, true}, {"density", "kg/m3", 0, true}, \
    {"kinematic_viscosity", "m2/s", 0, true}, {"known_kinematic_viscosity", "m2/s", 0, true}
/* clang-format on */

extern const rd_record_kind rd_run_kind;

/* A user's name as a part of a setting's key: in lower case, and "_" for what none can hold. */
void rd_key_name(const char *name, rd_name key);

/* Fills what the run lacks from the settings, and checks it. */
bool rd_run_complete(rd_run *self, const rd_settings *settings, rd_error *error);
bool rd_run_is_water(const rd_run *self);

/* The good runs of the tables, completed, to free(). NULL only with an `error`. */
rd_run *rd_runs_read(const rd_settings *settings, const rd_datasets *tables, size_t *count,
                     rd_problems *problems, rd_error *error);
