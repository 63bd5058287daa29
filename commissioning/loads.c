#include "commissioning/loads.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "base/roles.h"
#include "commissioning/findings.h"

enum { MOST_ROWS = 100000, APPLIED = 2 };

/* At the Earth's surface gravity runs from 9.78 to 9.83 m/s2. The air buoys up steel and brass. */
static const double STANDARD_GRAVITY = 9.80665, ANY_GRAVITY = 0.0015, BUOYANCY = 1.5e-4;

/* A temperature comes last, since beside another load it only says how warm the room was. */
const rd_role rd_load_roles[] = {
    {"voltage", "V", 1},
    {"counts", "1", 1},
    {"mass", "kg", APPLIED},
    {"arm", "m"},
    {"torque", "N.m", APPLIED},
    {"normal_force", "N", APPLIED},
    {"pressure", "Pa", APPLIED},
    {"counter_pressure", "Pa", APPLIED},
    {"angle", "rad", APPLIED},
    {"angular_velocity", "rad/s", APPLIED},
    {"piston_position", "m", APPLIED},
    {"piston_speed", "m/s", APPLIED},
    {"stress", "Pa", APPLIED},
    {"strain", "1", APPLIED},
    {"shear_rate", "1/s", APPLIED},
    {"n1", "Pa", APPLIED},
    {"temperature", "K", APPLIED, true},
    {0},
};

/* The role that the table's masses give, or "" if it has none. */
static const char *role_of_masses(const rd_dataset *table)
{
    return !rd_dataset_numbers(table, "mass") ? ""
           : rd_dataset_numbers(table, "arm") ? "torque"
                                              : "normal_force";
}

static bool has_loads(const rd_dataset *table, const char *role)
{
    return rd_dataset_numbers(table, role) || strcmp(role_of_masses(table), role) == 0;
}

static bool find_role(rd_loads *self, const rd_dataset *table, rd_error *error)
{
    for (const rd_role *each = rd_load_roles; each->name; each++) {
        if (each->need != APPLIED || !rd_channel_role_unit(each->name) ||
            !has_loads(table, each->name) || (self->role && strcmp(each->name, "temperature") == 0))
            continue;
        /* Masses beside a column that was worked out from them are no second load. */
        if (self->role && !rd_dataset_numbers(table, each->name))
            continue;
        if (self->role && rd_dataset_numbers(table, self->role))
            return rd_fail(error,
                           "%s has both %s and %s: say which sensor was loaded, with --set "
                           "calibrate.channel=NAME",
                           table->source, self->role, each->name);
        self->role = each->name;
    }
    return self->role || rd_fail(error, "%s has no column of known loads", table->source);
}

static bool find_channel(rd_loads *self, const rd_settings *settings, const rd_dataset *table,
                         rd_error *error)
{
    const char *named = rd_settings_text(settings, "calibrate.channel");
    if (named) {
        if (!*named || strlen(named) >= RD_NAME_SIZE || strpbrk(named, ".*"))
            return rd_fail(error, "calibrate.channel \"%.40s\" is no channel's name", named);
        snprintf(self->channel, sizeof self->channel, "%s", named);
        const char *role = rd_settings_text(settings, "channels.%s.role", named);
        self->role = role ? role : rd_channel_role_unit(named) ? named : NULL;
    }
    if (!self->role && !find_role(self, table, error))
        return false;
    rd_name names[32], any;
    size_t count = rd_channels_with_role(settings, self->role, names, RD_COUNT(names));
    for (size_t i = 0; named && i < count; i++)
        if (strcmp(names[i], named) == 0)
            return true;
    if (rd_settings_children(settings, "channels", &any, 1) && (named || count == 0))
        return rd_fail(error, "the rig has no channel %s\"%s\"%s", named ? "" : "with the role ",
                       named ? named : self->role,
                       !named && strcmp(role_of_masses(table), "normal_force") == 0
                           ? ": for a torque, give the masses a column arm"
                           : "");
    if (count > 1)
        return rd_fail(error,
                       "%s and %s both have the role %s: pick one, with --set calibrate.channel=%s",
                       names[0], names[1], self->role, names[0]);
    if (!named)
        snprintf(self->channel, sizeof self->channel, "%s", count ? names[0] : self->role);
    return true;
}

/* The u of a column at its largest value, as a share. One balance or rule measured all its rows. */
static double shared_u(const rd_dataset *table, const char *role)
{
    char u_role[RD_NAME_SIZE];
    snprintf(u_role, sizeof u_role, "u_%s", role);
    const double *values = rd_dataset_numbers(table, role), *u = rd_dataset_numbers(table, u_role);
    size_t largest = 0;
    for (size_t row = 0; u && row < table->rows; row++)
        largest = fabs(values[row]) > fabs(values[largest]) ? row : largest;
    return u && table->rows ? fabs(u[largest] / values[largest]) : NAN;
}

static bool add_table(rd_loads *self, const rd_settings *settings, const rd_dataset *table,
                      rd_error *error)
{
    bool in_volts = strcmp(self->reading_unit, "V") == 0;
    const double *readings = rd_dataset_numbers(table, in_volts ? "voltage" : "counts");
    const double *loads = rd_dataset_numbers(table, self->role);
    const double *masses = rd_dataset_numbers(table, "mass"),
                 *arms = rd_dataset_numbers(table, "arm");
    if (!readings || !has_loads(table, self->role))
        return rd_fail(error, "%s has no column of %s%s", table->source,
                       readings   ? self->role
                       : in_volts ? "voltage"
                                  : "counts",
                       readings && strcmp(self->role, "torque") == 0 ? ", nor of mass and arm"
                                                                     : "");
    double gravity = rd_settings_number(settings, "gravity");
    for (size_t row = 0; row < table->rows; row++) {
        double load =
            loads ? loads[row]
                  : masses[row] * rd_either(gravity, STANDARD_GRAVITY) * (arms ? arms[row] : 1);
        if (isnan(load))
            continue;
        if (!isfinite(load + readings[row]))
            return rd_fail(error, "%s, line %zu: a number is too large: mend or delete that row",
                           table->source, rd_dataset_line(table, row));
        self->loads[self->count] = load;
        self->readings[self->count++] = readings[row];
    }
    rd_estimate stated = {0, rd_settings_number(settings, "uncertainty.load_relative")};
    if (strcmp(self->role, "temperature") == 0) {
        const double *u = rd_dataset_numbers(table, "u_temperature");
        for (size_t row = 0; u && row < table->rows; row++)
            self->u_temperature = fmax(self->u_temperature, u[row]);
        stated.u = isnan(self->u_temperature) ? NAN : 0;
    } else if (loads) {
        stated = rd_estimate_widened(stated, shared_u(table, self->role), 0);
    } else {
        stated = rd_estimate_widened(stated, shared_u(table, "mass"), 0);
        stated = rd_estimate_widened(stated, shared_u(table, "arm"), 0);
    }
    if (isnan(stated.u))
        rd_log_note("the loads' own uncertainty is not in u: give a column u_%s%s",
                    loads ? self->role : "mass",
                    strcmp(self->role, "temperature") ? ", or set uncertainty.load_relative" : "");
    if (!loads)
        stated = rd_estimate_widened(stated, hypot(isnan(gravity) ? ANY_GRAVITY : 0, BUOYANCY), 0);
    if (!loads && isnan(gravity))
        rd_log_note("gravity is taken as %g m/s2, which adds %g %% to u: set `gravity` to your own",
                    STANDARD_GRAVITY, 100 * ANY_GRAVITY);
    self->u_relative = fmax(self->u_relative, stated.u);
    return true;
}

bool rd_loads_read(rd_loads *self, const rd_settings *settings, const rd_datasets *tables,
                   rd_error *error)
{
    size_t rows = 0;
    for (size_t i = 0; i < tables->count; i++)
        rows += tables->items[i].rows;
    *self = (rd_loads){.u_relative = NAN, .u_temperature = NAN};
    if (rows == 0 || rows > MOST_ROWS)
        return rd_fail(error, "the input has %zu rows: give from 3 to %d, one for each load", rows,
                       MOST_ROWS);
    if (!find_channel(self, settings, tables->items, error))
        return false;
    self->unit = rd_channel_role_unit(self->role);
    self->reading_unit = rd_dataset_numbers(tables->items, "voltage") ? "V" : "count";
    self->loads = rd_allocate(2 * rows, sizeof(double));
    self->readings = self->loads + rows;
    for (size_t i = 0; i < tables->count; i++)
        if (!add_table(self, settings, &tables->items[i], error))
            return false;
    return true;
}
