/* A recording, or a list of results, as a file for other programs. Any thread. */
#pragma once

#include "base/error.h"
#include "proto/rheodaq.pb-c.h"

/* Results that are in no recording. Zeroed, it is empty. */
typedef struct {
    ProtobufCMessage **payloads;
    size_t count, capacity;
} rd_export_list;

/* Keeps a copy. */
void rd_export_list_add(rd_export_list *self, const ProtobufCMessage *payload);
void rd_export_list_release(rd_export_list *self);

struct rd_export_source;
typedef bool rd_export_writer(struct rd_export_source *source, rd_error *error);

typedef struct {
    const char *recording; /* a path; NULL to export `list` */
    const rd_export_list *list;
    const Rheodaq__V1__Description *rig; /* optional: the settings that gave `list` */
    const char *output;
    const char *run_id;          /* NULL for every run */
    const char *const *prefixes; /* of topics; with none, those that suit the format */
    size_t prefix_count;
    /* Optional. Is told how far the work has come, from 0 to 1; false cancels it. */
    bool (*proceed)(double done);
    rd_export_writer *write_html; /* needed for .html, which web/ knows how to write */
} rd_export_request;

/* Fails unless the name ends as one of the formats does. */
bool rd_export_check_name(const char *output, rd_error *error);

/*
 * Memory does not grow with the recording. Of a damaged one it writes what can be read, and then
 * fails. After any other failure, `output` stays as it was.
 */
bool rd_export(const rd_export_request *request, rd_error *error);
