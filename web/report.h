/* A report: one HTML file that opens offline and prints well. */
#pragma once

#include "proto/rheodaq.pb-c.h"
#include "recording/export.h"
#include "settings/settings.h"

typedef struct {
    const char *title;           /* such as the method's name; NULL for that of a recorded run */
    const rd_settings *settings; /* NULL for those of a recorded run */
    const char *const *inputs;   /* paths, then NULL; "-" is standard input */
} rd_report_config;

/* One thread at a time, and never the real-time one. */
typedef struct rd_report rd_report;

/* Takes the inputs' checksums, and keeps nothing of `config`. Fails if `path` cannot be written. */
rd_report *rd_report_open(const char *path, const rd_report_config *config, rd_error *error);

/* What is added from now on is of this run. Each run has a part of the report to itself. */
void rd_report_enter_run(rd_report *self, const char *run_id);

/* Takes any payload of the schema. Memory stays bounded: of a very long run it keeps a sample. */
void rd_report_add(rd_report *self, const ProtobufCMessage *payload);
/* The same, with a result's sample and step. */
void rd_report_add_envelope(rd_report *self, const Rheodaq__V1__Envelope *envelope);
/* Adds an event. One of the kind "incomplete" stands under the report's title. */
void rd_report_add_note(rd_report *self, const char *kind, const char *text);

/* Both free `self`. Until a commit succeeds, an older file at the path stays as it was. */
bool rd_report_commit(rd_report *self, rd_error *error);
void rd_report_abandon(rd_report *self);

/* A recording as a report. */
rd_export_writer rd_export_html;
