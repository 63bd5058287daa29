/* The one reader of users' tables and instruments' exports. */
#pragma once

#include "base/dataset.h"
#include "proto/rheodaq.pb-c.h"
#include "settings/settings.h"

typedef struct {
    const rd_role *roles;
    const char *const *columns; /* the user's ROLE=NAME|NUMBER[:UNIT] */
    size_t column_count;
    const rd_settings *settings;   /* for table.*; may be NULL */
    size_t file_index, file_count; /* among the files of a command, for table.temperatures */
    /* If given, a damaged recording is read as far as it can be, and this says what it lacks. */
    rd_error *damage;
} rd_table_request;

/*
 * Appends each table of the file to `tables`; "-" is standard input. A value that the file states
 * once for a whole table, such as its temperature, comes as a constant column. Notes go to the log.
 */
bool rd_table_read(const char *path, const rd_table_request *request, rd_datasets *tables,
                   rd_error *error);

typedef struct {
    void (*show)(void *context, const ProtobufCMessage *table);
    void *context;
} rd_table_viewer;

/* Shows how each table of the file is understood, with every role that the reader knows. */
bool rd_table_describe(const char *path, const rd_table_request *request,
                       const rd_table_viewer *viewer, rd_error *error);
