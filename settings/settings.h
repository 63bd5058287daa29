/*
 * A rig's settings, checked and in SI. settings/rig.h fills them from rig files and --set; every
 * other folder only reads them, by dotted key. Not for the real-time thread.
 */
#pragma once

#include <stdio.h>

#include "base/error.h"

typedef enum {
    RD_SETTING_QUANTITY,  /* must be typed with a unit, unless its own is "1" */
    RD_SETTING_PARAMETER, /* a quantity that is taken as SI where no unit is typed */
    RD_SETTING_LIST,      /* of quantities */
    RD_SETTING_INTEGER,
    RD_SETTING_FLAG,
    RD_SETTING_CHOICE,
    RD_SETTING_TEXT,
    RD_SETTING_PATH, /* relative to the rig file that states it */
} rd_setting_kind;

/* Typed in the place of a unit, it says that the number is in SI already. */
#define RD_SI_UNIT "SI"

enum {
    RD_FIXED = 1, /* the device, the threads or the sockets are built on it: no change in a run */
    RD_UNIT_OF_CHANNEL = 2,  /* it names the role for which a unit's "@" stands */
    RD_UNIT_OF_DRIVE = 4,    /* and "~" */
    RD_CALIBRATION_FILE = 8, /* it names a file whose settings replace the rig file's */
    RD_FORMAT_VERSION = 16,  /* of such a file: one out of range needs a newer program */
    RD_ANY_CASE = 32,        /* a rig file may spell the value as loosely as a key */
    RD_OR_CURRENT = 64,      /* a voltage that may be typed as a current, and is then in amperes */
};

/* One row of the table of settings. */
typedef struct {
    const char *key; /* a `*` stands for a name or a step number, and a last `**` for a key */
    rd_setting_kind kind;
    /* The SI unit, as base/units.h spells it; "@" at its start is the unit of the channel's
     * role, and "~" that of drive.quantity. For a choice, the words with "|" between them and "="
     * before other spellings. */
    const char *unit;
    const char *fallback; /* as a user would type it; NULL if there is no default */
    const char *range;    /* in SI, such as "(0, inf)" or "[1, 64]"; NULL for any */
    const char *help;
    unsigned flags;
    /* For a choice whose words are listed elsewhere: prints each, with a "|" before it. */
    void (*list_words)(FILE *stream);
} rd_setting;

/* Rows that belong together, beside the code that reads them. */
typedef struct {
    const char *title;
    const rd_setting *rows;
    size_t count;
} rd_settings_section;

/* A key's value. Its row's own key, `*` and all, holds the default. */
typedef struct {
    const rd_setting *row;
    char *key;
    char *text; /* as typed; NULL if there is no value */
    double *numbers;
    size_t count;
    bool stated; /* by the user, not by default */
} rd_setting_value;

typedef struct rd_settings rd_settings;

rd_settings *rd_settings_create(void);
rd_settings *rd_settings_copy(const rd_settings *self);
/* Of all that is stated under `parent`, this copy has only what is under `child`. */
rd_settings *rd_settings_copy_one_child(const rd_settings *self, const char *parent,
                                        const char *child);
void rd_settings_destroy(rd_settings *self);

/* Stores a copy of `value`, in place of any with the same key. */
void rd_settings_put(rd_settings *self, const rd_setting_value *value);
/* States a number in SI for a key that the table has. */
void rd_settings_put_number(rd_settings *self, const char *key, double number);
/* The same for one of a choice's words. */
void rd_settings_put_word(rd_settings *self, const char *key, const char *word);
/* Takes back what was stated for `key`, leaving it without a value. */
void rd_settings_clear(rd_settings *self, const char *key);

/* The values in the order in which they were first put; NULL past the last. */
const rd_setting_value *rd_settings_at(const rd_settings *self, size_t index);
bool rd_setting_matches(const char *pattern, const char *key);
/* Whether it is typed with `count` in the place of the volt of its unit. */
bool rd_setting_is_in_counts(const rd_setting_value *value);

/* Keys below are printf formats. One that the table lacks is a bug, and aborts. */
RD_PRINTF(2) bool rd_settings_stated(const rd_settings *self, const char *key, ...);
/* NaN if there is no value. */
RD_PRINTF(2) double rd_settings_number(const rd_settings *self, const char *key, ...);
RD_PRINTF(2) bool rd_settings_flag(const rd_settings *self, const char *key, ...);
/* For a reader that has a default of its own. */
double rd_settings_stated_or(const rd_settings *self, const char *key, double fallback);
/* NULL if there is no value. */
RD_PRINTF(2) const char *rd_settings_text(const rd_settings *self, const char *key, ...);
RD_PRINTF(3)
const double *rd_settings_list(const rd_settings *self, size_t *count, const char *key, ...);
/* Whether a choice or text is `word`. */
bool rd_settings_is(const rd_settings *self, const char *key, const char *word);
/* Gets a number that must be there, or fails with a message that says how to give it. */
bool rd_settings_require(const rd_settings *self, const char *key, double *number, rd_error *error);

enum { RD_NAME_SIZE = 32 };
typedef char rd_name[RD_NAME_SIZE];

/* Lists the names stated under `parent`, in order. Returns their count, even past `capacity`. */
size_t rd_settings_children(const rd_settings *self, const char *parent, rd_name *names,
                            size_t capacity);
