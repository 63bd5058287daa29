/* The messages of an export, which a format may go through twice and find the same. */
#pragma once

#include "recording/export.h"
#include "recording/input.h"

/* Begins as a request with prefixes, and zeros. */
typedef struct rd_export_source {
    rd_export_request request;
    bool marks_breaks;          /* gives a gap, numbered 0, where raw counts jump in time */
    rd_recording_input input;   /* open from the first pass on */
    const rd_recorded_run *run; /* of the message being visited */
    bool surveyed;
    /* The description that holds for the message being visited; NULL if its run has none yet. */
    Rheodaq__V1__Description *description;
    char run_id[RD_RUN_ID_SIZE];
    uint64_t next_scan; /* of its counts; 0 at their start, and after a gap record */
    size_t visited, breaks;
} rd_export_source;

/* An envelope from a list has a payload and nothing else; its run_id is "". */
typedef bool rd_export_visitor(void *context, const Rheodaq__V1__Envelope *envelope,
                               rd_error *error);

/* A first pass, for a format that must know its columns or rows before it writes. */
bool rd_export_source_survey(rd_export_source *self, rd_export_visitor *visit, void *context,
                             rd_error *error);
/* The pass that writes. It notes all that the recording lacks, whatever its topic. */
bool rd_export_source_read(rd_export_source *self, rd_export_visitor *visit, void *context,
                           rd_error *error);

void rd_export_source_close(rd_export_source *self);
