/* A rig file's YAML as a flat list of dotted keys and typed values. */
#pragma once

#include <stddef.h>

#include "base/error.h"

typedef struct {
    char *key, *text;
    size_t line;
} rd_rig_entry;

typedef struct {
    rd_rig_entry *items;
    size_t count, capacity;
} rd_rig_entries;

/* The maps in a list are numbered from 1; a list of values becomes one text. `text` is altered. */
bool rd_rig_flatten(char *text, const char *path, rd_rig_entries *entries, rd_error *error);
void rd_rig_entries_release(rd_rig_entries *self);

/* A key in lower case, and a value without the spaces or curly quotes around it, to free(). */
char *rd_rig_key(const char *typed, size_t length);
char *rd_rig_value(const char *typed);
