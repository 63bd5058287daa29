#include "settings/rig.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/roles.h"
#include "base/text.h"
#include "base/utf8.h"
#include "settings/rig_yaml.h"
#include "settings/table.h"
#include "settings/value.h"

enum { MAX_FILE_SIZE = 1 << 20 };

static bool parse_file(rd_settings *settings, const char *path, bool is_calibration,
                       rd_error *error);

static bool check_names(const char *key, rd_error *error)
{
    for (const char *name = key; *name;) {
        size_t length = strcspn(name, ".");
        if (length >= RD_NAME_SIZE || memchr(name, '*', length))
            return rd_fail(error, "in \"%.100s\", a name must be under %d bytes and have no *", key,
                           RD_NAME_SIZE);
        name += length + (name[length] == '.');
    }
    return true;
}

/* The name that the pattern's first `*` matches, which for a unit with "@" is a channel's. */
static void channel_of(const rd_setting *row, const char *key, rd_name name)
{
    const char *start = key + strcspn(row->key, "*");
    snprintf(name, RD_NAME_SIZE, "%.*s", (int)strcspn(start, "."), start);
}

static bool depends_on_role(const rd_setting *row)
{
    return row && row->kind != RD_SETTING_CHOICE && row->unit && strchr("@~", row->unit[0]);
}

static bool has_flag(const rd_settings *settings, const char *key, unsigned flag)
{
    const rd_setting *row = rd_settings_row(settings, key, NULL);
    return row && row->flags & flag;
}

/* The setting that says what the row's "@" or "~" stands for. */
static void role_key(const rd_settings *settings, const rd_setting *row, const char *key,
                     char role[2 * RD_NAME_SIZE])
{
    rd_name name;
    channel_of(row, key, name);
    unsigned flag = row->unit[0] == '~' ? RD_UNIT_OF_DRIVE : RD_UNIT_OF_CHANNEL;
    const rd_setting *giver = NULL;
    for (size_t i = 0; !giver || !(giver->flags & flag); i++)
        giver = rd_settings_row_at(settings, i);
    const char *star = strchrnul(giver->key, '*');
    snprintf(role, 2 * (size_t)RD_NAME_SIZE, "%.*s%s%s", (int)(star - giver->key), giver->key,
             *star ? name : "", *star ? star + 1 : "");
}

static bool set_by_role(rd_settings *settings, const rd_setting *row, const char *key,
                        const char *text, rd_error *error)
{
    rd_name name;
    channel_of(row, key, name);
    char setting[2 * RD_NAME_SIZE];
    role_key(settings, row, key, setting);
    const char *role = rd_settings_text(settings, "%s", setting);
    const char *unit = rd_channel_role_unit(role ? role : name);
    if (!unit)
        return rd_fail(error, "%s: say first what \"%s\" measures, with %s", key, name, setting);
    return rd_setting_value_put(settings, row, key, text, unit, true, error);
}

/* A new role gives a new meaning to what was typed for it before. */
static bool read_again_by_role(rd_settings *settings, rd_error *error)
{
    const rd_setting_value *value = NULL;
    for (size_t i = 0; (value = rd_settings_at(settings, i)); i++) {
        if (!value->stated || !depends_on_role(value->row))
            continue;
        char *key = rd_copy_text(value->key);
        bool ok = set_by_role(settings, value->row, key, value->text, error);
        free(key);
        if (!ok)
            return false;
    }
    return true;
}

/* A section gets a value where its settings lack their indentation, or the space after a colon. */
static bool explain_unknown(const rd_settings *settings, const char *key, rd_error *error)
{
    size_t length = strlen(key);
    const rd_setting *row = NULL;
    for (size_t i = 0; (row = rd_settings_row_at(settings, i)); i++)
        if (strncmp(row->key, key, length) == 0 && row->key[length] == '.')
            return rd_fail(error,
                           "%s is a section, with settings such as %s: indent each under it, "
                           "as \"key: value\"",
                           key, row->key);
    return false;
}

static bool is_role(const rd_settings *settings, const char *key)
{
    return has_flag(settings, key, RD_UNIT_OF_CHANNEL | RD_UNIT_OF_DRIVE);
}

/* A terminal or a script may speak Latin-1, as a file may. To free(). */
static char *as_utf8(const char *text)
{
    size_t length = strlen(text);
    char *decoded =
        text[rd_utf8_span(text, length)] ? rd_text_decode(text, length, &length, NULL) : NULL;
    if (decoded && length > 0)
        decoded[length - 1] = '\0'; /* the line's end */
    return decoded ? decoded : rd_copy_text(text);
}

/* Leaves it to the caller to read again what depends on a role. */
static bool state(rd_settings *settings, const char *key, const char *typed, rd_error *error)
{
    const rd_setting *row = check_names(key, error) ? rd_settings_row(settings, key, error) : NULL;
    if (!row)
        return explain_unknown(settings, key, error);
    if (!*typed && row->kind != RD_SETTING_TEXT)
        return rd_fail(error, "%s has no value: give one, or leave it out. %s", key, row->help);
    char *text = row->kind == RD_SETTING_PATH ? rd_copy_text(typed) : as_utf8(typed);
    bool ok = depends_on_role(row)
                  ? set_by_role(settings, row, key, text, error)
                  : rd_setting_value_put(settings, row, key, text, NULL, true, error);
    free(text);
    return ok;
}

bool rd_rig_set(rd_settings *settings, const char *key, const char *text, rd_error *error)
{
    return state(settings, key, text, error) &&
           (!is_role(settings, key) || read_again_by_role(settings, error));
}

static bool assign(rd_settings *settings, const char *assignment, bool only_roles, rd_error *error)
{
    const char *equals = strchr(assignment, '=');
    if (!equals)
        return rd_fail(error, "\"%s\" has no \"=\": write KEY=VALUE, such as geometry.gap=\"1 mm\"",
                       assignment);
    char *key = rd_rig_key(assignment, equals - assignment);
    char *text = rd_rig_value(equals + 1);
    /* Channels keep the order in which they are first named, whichever has a role. */
    const rd_setting *row = only_roles ? rd_settings_row(settings, key, NULL) : NULL;
    if (row && strchr(row->key, '*') && !rd_settings_stated(settings, "%s", key))
        rd_settings_clear(settings, key);
    bool ok =
        (only_roles && !is_role(settings, key)) ||
        (state(settings, key, text, error) && (!has_flag(settings, key, RD_CALIBRATION_FILE) ||
                                               parse_file(settings, text, true, error)));
    free(text);
    free(key);
    return ok;
}

bool rd_rig_assign_all(rd_settings *settings, const char *const *assignments, size_t count,
                       rd_error *error)
{
    /* Roles go first, since they give the units of other settings. */
    for (int only_roles = 1; only_roles >= 0; only_roles--)
        for (size_t i = 0; i < count; i++)
            if (!assign(settings, assignments[i], only_roles, error))
                return false;
    return read_again_by_role(settings, error);
}

bool rd_rig_assign(rd_settings *settings, const char *assignment, rd_error *error)
{
    return rd_rig_assign_all(settings, &assignment, 1, error);
}

static char *anchored(const char *text, const char *rig_path)
{
    const char *slash = strrchr(rig_path, '/');
    bool stays = !slash || text[0] == '/' || !*text || strcmp(text, "-") == 0;
    static const char *const NO_FILES[] = {"hw:", "plughw:", "tcp://"};
    for (size_t i = 0; i < RD_COUNT(NO_FILES); i++)
        stays |= strncmp(text, NO_FILES[i], strlen(NO_FILES[i])) == 0;
    return rd_format("%.*s%s", stays ? 0 : (int)(slash + 1 - rig_path), rig_path, text);
}

static const rd_rig_entry *find_entry(const rd_rig_entries *entries, size_t before, const char *key)
{
    for (size_t i = 0; i < before; i++)
        if (strcmp(entries->items[i].key, key) == 0)
            return &entries->items[i];
    return NULL;
}

static bool state_entry(rd_settings *settings, const rd_rig_entries *entries,
                        const rd_rig_entry *entry, const char *path, rd_error *error)
{
    const rd_rig_entry *earlier = find_entry(entries, entry - entries->items, entry->key);
    if (earlier)
        return rd_fail(error, "%s:%zu: %s is already set on line %zu: keep one of them", path,
                       entry->line, entry->key, earlier->line);
    const rd_setting *row = rd_settings_row(settings, entry->key, NULL);
    if (depends_on_role(row)) {
        char key[2 * RD_NAME_SIZE];
        role_key(settings, row, entry->key, key);
        const rd_rig_entry *role = find_entry(entries, entries->count, key);
        if (role && role > entry && !state_entry(settings, entries, role, path, error))
            return false;
    }
    bool is_path = row && row->kind == RD_SETTING_PATH;
    char *text = row && row->flags & RD_ANY_CASE ? rd_rig_key(entry->text, strlen(entry->text))
                                                 : anchored(entry->text, is_path ? path : "");
    bool ok = state(settings, entry->key, text, error);
    free(text);
    if (!ok && row && row->flags & RD_FORMAT_VERSION)
        rd_error_set(error, "a calibration of format \"%.20s\" needs a newer rheodaq", entry->text);
    return ok || rd_fail_at(error, "%s:%zu", path, entry->line);
}

/* Calibrations come last, so that they replace a rig's nominal values. */
static bool read_calibrations(rd_settings *settings, const rd_rig_entries *entries,
                              const char *path, bool is_calibration, rd_error *error)
{
    for (size_t i = 0; i < entries->count; i++) {
        const rd_rig_entry *entry = &entries->items[i];
        if (!has_flag(settings, entry->key, RD_CALIBRATION_FILE))
            continue;
        char *file = anchored(entry->text, path);
        bool ok = is_calibration ? rd_fail(error, "a calibration cannot name another one")
                                 : parse_file(settings, file, true, error);
        free(file);
        if (!ok)
            return rd_fail_at(error, "%s:%zu", path, entry->line);
    }
    return true;
}

static bool parse_bytes(rd_settings *settings, const char *bytes, size_t size, const char *path,
                        bool is_calibration, rd_error *error)
{
    if (size > MAX_FILE_SIZE)
        return rd_fail(error, "%s is over the limit of 1 MiB for a rig file: is it a data file?",
                       path);
    size_t length = 0;
    char *text = rd_text_decode(bytes, size, &length, error);
    if (!text)
        return rd_fail_at(error, "%s", path);
    rd_rig_entries entries = {0};
    bool ok = rd_rig_flatten(text, path, &entries, error);
    for (size_t i = 0; ok && i < entries.count; i++)
        ok = state_entry(settings, &entries, &entries.items[i], path, error);
    ok = ok && read_calibrations(settings, &entries, path, is_calibration, error) &&
         (is_calibration || read_again_by_role(settings, error) || rd_fail_at(error, "%s", path));
    rd_rig_entries_release(&entries);
    free(text);
    return ok;
}

static bool parse_file(rd_settings *settings, const char *path, bool is_calibration,
                       rd_error *error)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return rd_fail(error, "cannot open %s: %s", path, strerror(errno));
    char *bytes = rd_reallocate(NULL, MAX_FILE_SIZE + 1, 1);
    size_t size = fread(bytes, 1, MAX_FILE_SIZE + 1, file);
    bool ok = ferror(file) ? rd_fail(error, "cannot read %s: %s", path, strerror(errno))
                           : parse_bytes(settings, bytes, size, path, is_calibration, error);
    fclose(file);
    free(bytes);
    return ok;
}

bool rd_rig_read(rd_settings *settings, const char *path, rd_error *error)
{
    return parse_file(settings, path, false, error);
}

bool rd_rig_parse(rd_settings *settings, const char *bytes, size_t size, const char *path,
                  rd_error *error)
{
    return parse_bytes(settings, bytes, size, path, false, error);
}
