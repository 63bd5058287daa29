#include "settings/table.h"

#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/text.h"
#include "settings/value.h"

enum { KEY_SIZE = 4 * RD_NAME_SIZE };

void rd_settings_declare(rd_settings *self, const rd_settings_section *section)
{
    for (size_t i = 0; i < section->count; i++) {
        const rd_setting *row = &section->rows[i];
        rd_error error;
        if (!row->fallback) {
            rd_settings_put(self, &(rd_setting_value){.row = row, .key = (char *)row->key});
        } else if (!rd_setting_value_put(self, row, row->key, row->fallback, "1", false, &error)) {
            rd_log_error("bug: the default of %s", error.message);
            abort();
        }
    }
}

const rd_setting *rd_settings_row_at(const rd_settings *self, size_t index)
{
    /* The values under the rows' own keys come first. */
    const rd_setting_value *value = rd_settings_at(self, index);
    return value && strcmp(value->key, value->row->key) == 0 ? value->row : NULL;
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
    size_t misplaced = strcmp(last_part(key), candidate) == 0 ? 4 : 5;
    return strcmp(last_part(key), last_part(candidate)) == 0 && whole > 5 ? misplaced : whole;
}

static void name_nearest(const rd_settings *self, const char *key, rd_error *error)
{
    char nearest[KEY_SIZE] = "", candidate[KEY_SIZE] = "";
    size_t least = (size_t)-1;
    const rd_setting *row = NULL;
    for (size_t i = 0; (row = rd_settings_row_at(self, i)); i++) {
        fill_pattern(row->key, key, candidate);
        size_t distance = remoteness(key, candidate);
        if (distance < least) {
            least = distance;
            memcpy(nearest, candidate, sizeof nearest);
        }
    }
    rd_error_set(error, "unknown setting \"%.100s\": the nearest is \"%s\"", key, nearest);
}

const rd_setting *rd_settings_row(const rd_settings *self, const char *key, rd_error *error)
{
    const rd_setting *match = NULL, *row = NULL;
    for (size_t i = 0; (row = rd_settings_row_at(self, i)); i++) {
        if (strcmp(row->key, key) == 0)
            return row;
        if (!match && rd_setting_matches(row->key, key))
            match = row;
    }
    if (!match)
        name_nearest(self, key, error);
    return match;
}
