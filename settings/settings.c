#include "settings/settings.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"

struct rd_settings {
    rd_setting_value *values;
    size_t count, capacity;
};

rd_settings *rd_settings_create(void)
{
    return rd_allocate(1, sizeof(rd_settings));
}

static rd_setting_value copy_value(const rd_setting_value *value)
{
    rd_setting_value copy = *value;
    copy.key = rd_copy_text(value->key);
    copy.text = value->text ? rd_copy_text(value->text) : NULL;
    copy.numbers = rd_allocate(value->count, sizeof(double));
    if (value->count)
        memcpy(copy.numbers, value->numbers, value->count * sizeof(double));
    return copy;
}

static void release_value(rd_setting_value *value)
{
    free(value->key);
    free(value->text);
    free(value->numbers);
}

rd_settings *rd_settings_copy_one_child(const rd_settings *self, const char *parent,
                                        const char *child)
{
    size_t skip = strlen(parent), length = strlen(child);
    rd_settings *copy = rd_settings_create();
    for (const rd_setting_value *value = self->values; value < self->values + self->count;
         value++) {
        const char *key = value->key;
        if (value->stated && strncmp(key, parent, skip) == 0 && key[skip] == '.' &&
            !(strncmp(key + skip + 1, child, length) == 0 && key[skip + 1 + length] == '.'))
            continue;
        copy->values = rd_reserve(copy->values, &copy->capacity, copy->count + 1, sizeof *value);
        copy->values[copy->count++] = copy_value(value);
    }
    return copy;
}

rd_settings *rd_settings_copy(const rd_settings *self)
{
    return rd_settings_copy_one_child(self, "", "");
}

void rd_settings_destroy(rd_settings *self)
{
    if (!self)
        return;
    for (size_t i = 0; i < self->count; i++)
        release_value(&self->values[i]);
    free(self->values);
    free(self);
}

void rd_settings_put(rd_settings *self, const rd_setting_value *value)
{
    rd_setting_value copy = copy_value(value);
    size_t i = 0;
    while (i < self->count && strcmp(self->values[i].key, copy.key) != 0)
        i++;
    if (i < self->count)
        release_value(&self->values[i]);
    else
        self->values = rd_reserve(self->values, &self->capacity, ++self->count, sizeof copy);
    self->values[i] = copy;
}

const rd_setting_value *rd_settings_at(const rd_settings *self, size_t index)
{
    return index < self->count ? &self->values[index] : NULL;
}

bool rd_setting_matches(const char *pattern, const char *key)
{
    for (; *pattern; pattern++) {
        if (strcmp(pattern, "**") == 0)
            return *key != '\0';
        size_t length = *pattern == '*' ? strcspn(key, ".") : *pattern == *key;
        if (length == 0)
            return false;
        key += length;
    }
    return *key == '\0';
}

bool rd_setting_is_in_counts(const rd_setting_value *value)
{
    const char *unit = value->row->unit;
    return value->row->kind == RD_SETTING_QUANTITY && unit && strchr(unit, 'V') && value->text &&
           strcasestr(value->text, "count");
}

static const rd_setting_value *find(const rd_settings *self, const char *key)
{
    /* From the end, since a stated key comes after the pattern that holds its default. */
    for (size_t i = self->count; i-- > 0;)
        if (rd_setting_matches(self->values[i].key, key))
            return &self->values[i];
    rd_log_error("bug: the table of settings has no key %s", key);
    abort();
}

__attribute__((format(printf, 2, 0))) static const rd_setting_value *
find_formatted(const rd_settings *self, const char *format, va_list arguments)
{
    char key[8 * RD_NAME_SIZE];
    vsnprintf(key, sizeof key, format, arguments);
    return find(self, key);
}

/* Declares `value`, found by the calling function's `key, ...`. */
#define FIND_VALUE()                                                                               \
    va_list arguments;                                                                             \
    va_start(arguments, key);                                                                      \
    const rd_setting_value *value = find_formatted(self, key, arguments);                          \
    va_end(arguments)

void rd_settings_put_number(rd_settings *self, const char *key, double number)
{
    const rd_setting *row = find(self, key)->row;
    bool bare = !row->unit || strcmp(row->unit, "1") == 0;
    const char *unit = bare ? "" : strpbrk(row->unit, "@~") ? RD_SI_UNIT : row->unit;
    char text[64];
    snprintf(text, sizeof text, "%.17g%s%s", number, bare ? "" : " ", unit);
    rd_settings_put(self, &(rd_setting_value){row, (char *)key, text, &number, 1, true});
}

void rd_settings_put_word(rd_settings *self, const char *key, const char *word)
{
    rd_settings_put(
        self, &(rd_setting_value){find(self, key)->row, (char *)key, (char *)word, .stated = true});
}

void rd_settings_clear(rd_settings *self, const char *key)
{
    rd_settings_put(self, &(rd_setting_value){.row = find(self, key)->row, .key = (char *)key});
}

bool rd_settings_stated(const rd_settings *self, const char *key, ...)
{
    FIND_VALUE();
    return value->stated;
}

double rd_settings_number(const rd_settings *self, const char *key, ...)
{
    FIND_VALUE();
    return value->count ? value->numbers[0] : NAN;
}

double rd_settings_stated_or(const rd_settings *self, const char *key, double fallback)
{
    const rd_setting_value *value = find(self, key);
    return value->stated && value->count ? value->numbers[0] : fallback;
}

bool rd_settings_flag(const rd_settings *self, const char *key, ...)
{
    FIND_VALUE();
    return value->count && value->numbers[0] != 0;
}

const char *rd_settings_text(const rd_settings *self, const char *key, ...)
{
    FIND_VALUE();
    return value->text;
}

const double *rd_settings_list(const rd_settings *self, size_t *count, const char *key, ...)
{
    FIND_VALUE();
    *count = value->count;
    return value->numbers;
}

bool rd_settings_is(const rd_settings *self, const char *key, const char *word)
{
    const char *text = find(self, key)->text;
    return text && strcmp(text, word) == 0;
}

bool rd_settings_require(const rd_settings *self, const char *key, double *number, rd_error *error)
{
    const rd_setting_value *value = find(self, key);
    if (!value->count)
        return rd_fail(error, "the setting %s is needed: give it in the rig file or with --set. %s",
                       key, value->row->help);
    *number = value->numbers[0];
    return true;
}

size_t rd_settings_children(const rd_settings *self, const char *parent, rd_name *names,
                            size_t capacity)
{
    size_t count = 0, skip = strlen(parent);
    for (size_t i = 0; i < self->count; i++) {
        const char *key = self->values[i].key;
        if (!self->values[i].stated || strncmp(key, parent, skip) != 0 || key[skip] != '.')
            continue;
        rd_name name;
        snprintf(name, sizeof name, "%.*s", (int)strcspn(key + skip + 1, "."), key + skip + 1);
        size_t known = 0, listed = count < capacity ? count : capacity;
        while (known < listed && strcmp(names[known], name) != 0)
            known++;
        if (known < listed)
            continue;
        if (count < capacity)
            memcpy(names[count], name, sizeof name);
        count++;
    }
    return count;
}
