#include "settings/table.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"

static const rd_settings_section *const SECTIONS[] = {
    &rd_settings_engine,      &rd_settings_device,     &rd_settings_transport,
    &rd_settings_drive,       &rd_settings_rotational, &rd_settings_efflux,
    &rd_settings_viscometers, &rd_settings_melts,      &rd_settings_table,
    &rd_settings_analysis,    &rd_settings_simulation, &rd_settings_simulation_capillary,
};

static const struct {
    const char *role, *unit;
} CHANNEL_ROLES[] = {
    {"angle", "rad"},         {"strain", "1"},
    {"torque", "N.m"},        {"stress", "Pa"},
    {"normal_force", "N"},    {"angular_velocity", "rad/s"},
    {"shear_rate", "1/s"},    {"n1", "Pa"},
    {"temperature", "K"},     {"pressure", "Pa"},
    {"upper_gate", "V"},      {"counter_pressure", "Pa"},
    {"lower_gate", "V"},      {"piston_speed", "m/s"},
    {"piston_position", "m"}, {"voltage", "V"},
};

enum { KEY_SIZE = 4 * RD_NAME_SIZE };

const rd_settings_section *rd_settings_section_at(size_t index)
{
    return index < RD_COUNT(SECTIONS) ? SECTIONS[index] : NULL;
}

const char *rd_channel_role_unit(const char *role)
{
    for (size_t i = 0; i < RD_COUNT(CHANNEL_ROLES); i++)
        if (strcmp(CHANNEL_ROLES[i].role, role) == 0)
            return CHANNEL_ROLES[i].unit;
    return NULL;
}

/* The pattern with each `*` filled from the same place in the user's key. */
static void fill_pattern(const char *pattern, const char *key, char filled[KEY_SIZE])
{
    int length = 0;
    while (*pattern && length < KEY_SIZE) {
        int own = (int)strcspn(pattern, "."), given = (int)strcspn(key, ".");
        bool borrowed = *pattern == '*' && given > 0;
        length += snprintf(filled + length, KEY_SIZE - length, "%s%.*s", length ? "." : "",
                           borrowed ? given : own, borrowed ? key : pattern);
        pattern += own + (pattern[own] == '.');
        key += given + (key[given] == '.');
    }
}

static const char *last_part(const char *key)
{
    const char *dot = strrchr(key, '.');
    return dot ? dot + 1 : key;
}

/* The right word at the wrong depth, and a section taken for a setting, both count as near. */
static size_t remoteness(const char *key, const char *candidate)
{
    size_t length = strlen(key);
    if (strncmp(key, candidate, length) == 0 && candidate[length] == '.')
        return 2;
    size_t whole = 2 * rd_edit_distance(key, candidate);
    return strcmp(last_part(key), last_part(candidate)) == 0 && whole > 5 ? 5 : whole;
}

static void name_nearest(const char *key, rd_error *error)
{
    char nearest[KEY_SIZE] = "", candidate[KEY_SIZE] = "";
    size_t least = (size_t)-1;
    for (size_t s = 0; s < RD_COUNT(SECTIONS); s++) {
        for (size_t i = 0; i < SECTIONS[s]->count; i++) {
            fill_pattern(SECTIONS[s]->rows[i].key, key, candidate);
            size_t distance = remoteness(key, candidate);
            if (distance < least) {
                least = distance;
                memcpy(nearest, candidate, sizeof nearest);
            }
        }
    }
    rd_error_set(error, "unknown setting \"%.100s\": the nearest is \"%s\"", key, nearest);
}

const rd_setting *rd_settings_row(const char *key, rd_error *error)
{
    const rd_setting *match = NULL;
    for (size_t s = 0; s < RD_COUNT(SECTIONS); s++) {
        for (size_t i = 0; i < SECTIONS[s]->count; i++) {
            const rd_setting *row = &SECTIONS[s]->rows[i];
            if (strcmp(row->key, key) == 0)
                return row;
            if (!match && rd_setting_matches(row->key, key))
                match = row;
        }
    }
    if (!match)
        name_nearest(key, error);
    return match;
}
